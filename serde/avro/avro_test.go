package avro_test

import (
	"bytes"
	"encoding/hex"
	"math"
	"math/big"
	"net/netip"
	"strings"
	"testing"
	"time"
	"uuid"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/avro"
)

var equalValues = cmp.Options{
	cmp.Comparer(func(a, b big.Rat) bool { return a.Cmp(&b) == 0 }),
	cmp.Comparer(func(a, b netip.Addr) bool { return a == b }),
}

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func newSerde[T any](t testing.TB, schema string) serde.Serde[T] {
	t.Helper()
	s, err := avro.New[T](schema)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want one with %q", err, part)
	}
}

// both checks v against its bytes in each direction.
func both[T any](t *testing.T, schema string, v T, want string) {
	t.Helper()
	s, data := newSerde[T](t, schema), unhex(t, want)
	got, err := s.Append([]byte("kept"), v)
	if err != nil || !bytes.Equal(got, append([]byte("kept"), data...)) {
		t.Errorf("%s: wrote %x, %v; want 6b657074%x", schema, got, err, data)
	}
	back, err := s.Decode(data)
	clear(data) // the result must not alias it
	if diff := cmp.Diff(v, back, equalValues); err != nil || diff != "" {
		t.Errorf("%s: read: %v\n%s", schema, err, diff)
	}
}

func cannotWrite[T any](t *testing.T, schema string, v T, part string) {
	t.Helper()
	out, err := newSerde[T](t, schema).Append([]byte("kept"), v)
	wantError(t, err, part)
	if string(out) != "kept" {
		t.Errorf("a failed Append returned %q", out)
	}
}

func cannotRead[T any](t *testing.T, schema, data, part string) {
	t.Helper()
	_, err := newSerde[T](t, schema).Decode(unhex(t, data))
	wantError(t, err, part)
}

func cannotMake[T any](t *testing.T, schema, part string) {
	t.Helper()
	_, err := avro.New[T](schema)
	wantError(t, err, part)
}

func record(fields string) string { return `{"type":"record","name":"R","fields":[` + fields + `]}` }

func logical(base, name string) string {
	return `{"type":"` + base + `","logicalType":"` + name + `"}`
}

const (
	suit         = `{"type":"enum","name":"Suit","symbols":["HEART","CLUB"]}`
	pair         = `{"type":"fixed","name":"Pair","size":2}`
	money        = `{"type":"bytes","logicalType":"decimal","precision":6,"scale":2}`
	fixedMoney   = `{"type":"fixed","name":"M","size":2,"logicalType":"decimal","precision":4,"scale":2}`
	listSchema   = `{"type":"record","name":"List","namespace":"a.b","fields":[{"name":"n","type":"int"},{"name":"next","type":["null","List"]}]}`
	choiceSchema = `["null","string",{"type":"array","items":"int"},{"type":"map","values":"int"},{"type":"record","name":"x.Card","fields":[{"name":"last","type":"int"}]}]`
)

type list struct {
	N    int
	Next *list
}

type card struct{ Last int }

type choice struct {
	String *string
	Array  []int
	Map    map[string]int
	Card   *card
}

func TestPrimitives(t *testing.T) {
	both(t, `"null"`, struct{}{}, "")
	both(t, `"boolean"`, true, "01")
	both(t, `"int"`, int32(-64), "7f")
	both(t, `"int"`, uint8(64), "8001")
	both(t, `"long"`, int64(math.MinInt64), "ffffffffffffffffff01")
	both(t, `"float"`, float32(1.5), "0000c03f")
	both(t, `"double"`, -2.0, "00000000000000c0")
	both(t, `{"type":"string","avro.java.string":"String"}`, "foo", "06666f6f")
	both(t, `"string"`, netip.MustParseAddr("::1"), "063a3a31")
	both(t, `"bytes"`, []byte{1, 2}, "040102")
	both(t, logical("long", "unheard-of"), 1, "02")
}

func TestComplexTypes(t *testing.T) {
	both(t, suit, "CLUB", "02")
	both(t, pair, [2]byte{7, 8}, "0708")
	both(t, pair, []byte{7, 8}, "0708")
	both(t, `{"type":"array","items":"long"}`, []int64{3, 27}, "04 06 36 00")
	both(t, `{"type":"map","values":`+pair+`}`, map[string][2]byte{"b": {3, 4}, "a": {1, 2}}, "04 0261 0102 0262 0304 00")
	both(t, listSchema, list{1, &list{2, nil}}, "02 02 04 00")
	both(t, listSchema, &list{1, nil}, "02 00")
	both(t, record(``), struct{}{}, "")
}

func TestUnions(t *testing.T) {
	both(t, `["null","string"]`, (*string)(nil), "00")
	both(t, `["null","string"]`, new(""), "02 00")
	both(t, `["string","null"]`, (*string)(nil), "02")
	both(t, `["null","bytes"]`, []byte(nil), "00")
	both(t, `["null","bytes"]`, []byte{}, "02 00")
	both(t, `["null","string"]`, "a", "02 0261")
	cannotRead[string](t, `["null","string"]`, "00", "make it a pointer")

	both(t, choiceSchema, choice{}, "00")
	both(t, choiceSchema, (*choice)(nil), "00")
	both(t, choiceSchema, &choice{String: new("a")}, "02 0261")
	both(t, choiceSchema, choice{Array: []int{}}, "04 00")
	both(t, choiceSchema, choice{Map: map[string]int{"a": 1}}, "06 02 0261 02 00")
	both(t, choiceSchema, choice{Card: &card{2}}, "08 04")
	cannotWrite(t, choiceSchema, choice{String: new("a"), Card: &card{}}, "both String and Card are set")
	cannotWrite(t, `["int","string"]`, struct {
		Int    *int
		String *string
	}{}, "is nil")
}

func TestTimes(t *testing.T) {
	before := time.Unix(0, 0).UTC()
	for unit, d := range map[string]time.Duration{"millis": time.Millisecond, "micros": time.Microsecond, "nanos": 1} {
		both(t, logical("long", "timestamp-"+unit), before.Add(-d), "01")
		both(t, logical("long", "local-timestamp-"+unit), before.Add(d), "02")
	}
	both(t, logical("long", "timestamp-millis"), time.Time{}, "ffdfe6a2e2a01c")
	both(t, logical("long", "timestamp-nanos"), time.Unix(0, math.MinInt64).UTC(), "ffffffffffffffffff01")
	both(t, logical("long", "timestamp-millis"), int64(5), "0a")
	both(t, logical("int", "date"), time.Date(1969, 12, 31, 0, 0, 0, 0, time.UTC), "01")
	both(t, logical("int", "time-millis"), 3*time.Millisecond, "06")
	both(t, logical("long", "time-micros"), 3*time.Microsecond, "06")
	cannotWrite(t, logical("long", "timestamp-nanos"), time.Time{}, "out of the range")
	cannotWrite(t, logical("int", "time-millis"), 25*time.Hour, "not a time of day")
	cannotRead[time.Duration](t, logical("long", "time-micros"), "feffffffffffffffff01", "out of the range")
}

func TestDatesAndLocalTimesKeepTheClockReading(t *testing.T) {
	tokyo := time.Date(1970, 1, 1, 0, 0, 0, 0, time.FixedZone("", 9*3600))
	for _, schema := range []string{logical("int", "date"), logical("long", "local-timestamp-millis")} {
		if got, err := newSerde[time.Time](t, schema).Append(nil, tokyo); err != nil || !bytes.Equal(got, []byte{0}) {
			t.Errorf("%s: got %x, %v; want 00", schema, got, err)
		}
	}
}

func TestUUIDs(t *testing.T) {
	const text, raw = "00112233-4455-6677-8899-aabbccddeeff", "00112233445566778899aabbccddeeff"
	const fixed = `{"type":"fixed","name":"U","size":16,"logicalType":"uuid"}`
	both(t, logical("string", "uuid"), uuid.MustParse(text), "48"+hex.EncodeToString([]byte(text)))
	both(t, logical("string", "uuid"), text, "48"+hex.EncodeToString([]byte(text)))
	both(t, fixed, uuid.MustParse(text), raw)
	both(t, fixed, text, raw)
	cannotRead[uuid.UUID](t, logical("string", "uuid"), "0261", `"a" is not a UUID`)
}

func TestDecimals(t *testing.T) {
	for text, data := range map[string]string{"0.00": "0200", "1.27": "027f", "1.28": "040080", "-1.28": "0280", "-1.29": "04ff7f", "9999.99": "060f423f"} {
		r, _ := new(big.Rat).SetString(text)
		both(t, money, text, data)
		both(t, money, r, data)
	}
	both(t, fixedMoney, "-0.01", "ffff")
	cannotWrite(t, money, big.NewRat(1, 3), "round it first")
	cannotWrite(t, money, "10000", "does not fit")
	cannotWrite(t, money, "0x10", "not a decimal number")
	cannotRead[big.Rat](t, money, "00", "has no bytes")
	cannotRead[big.Rat](t, money, "060f4240", "more digits")
}

func TestFixedDecimalOfZeroIsWritten(t *testing.T) { both(t, fixedMoney, big.Rat{}, "0000") }

func TestFixedDecimalThatOverflowsIsRefused(t *testing.T) {
	cannotWrite(t, fixedMoney, "700", "does not fit")
	cannotWrite(t, `{"type":"fixed","name":"M","size":1,"logicalType":"decimal","precision":9}`, "128", "does not fit")
}

func TestSecondDecimalMayOmitItsScale(t *testing.T) {
	schema := record(`{"name":"a","type":` + money + `},{"name":"b","type":{"type":"bytes","logicalType":"decimal","precision":3}}`)
	both(t, schema, struct{ A, B string }{"0.01", "2"}, "0201 0202")
}

func TestMapsAreWrittenInKeyOrder(t *testing.T) {
	m, want := map[string]bool{}, "34"
	for c := byte('a'); c <= 'z'; c++ {
		m[string(c)] = true
		want += hex.EncodeToString([]byte{2, c, 1})
	}
	both(t, `{"type":"map","values":"boolean"}`, m, want+"00")
}

func TestFieldNames(t *testing.T) {
	type Base struct{ OrderID int }
	type order struct {
		Base
		A       int `avro:"by-tag" json:"ignored"`
		B       int `json:"by_json,omitempty"`
		Skipped int `avro:"-"`
	}
	schema := record(`{"name":"order_id","type":"int"},{"name":"by_json","type":"int"},{"name":"by-tag","type":"int"},
		{"name":"extra","type":{"type":"map","values":["int","null"]},"default":{"k":4}}`)
	both(t, schema, order{Base{1}, 2, 3, 0}, "02 06 04 02 026b 0008 00")
}

func TestValuesThatDoNotFitAreRefused(t *testing.T) {
	cannotWrite(t, `"int"`, int64(1<<31), "does not fit int")
	cannotWrite(t, `"long"`, uint64(1<<63), "does not fit long")
	cannotWrite(t, `"float"`, 1e300, "does not fit a float")
	cannotWrite(t, `"string"`, "\xff", "UTF-8")
	cannotWrite(t, `"string"`, (*string)(nil), "is nil")
	cannotWrite(t, suit, "", "not a symbol")
	cannotWrite(t, pair, []byte{1}, "1 bytes do not fit")
	cannotWrite(t, record(`{"name":"a","type":{"type":"array","items":`+suit+`}}`), struct{ A []string }{[]string{"CLUB", "x"}}, `field "a[1]": "x"`)
	cannotRead[int8](t, `"int"`, "8002", "128 does not fit int8")
	cannotRead[uint](t, `"int"`, "01", "-1 does not fit uint")
}

func TestMistakesAreFoundWhenTheSerdeIsMade(t *testing.T) {
	one := record(`{"name":"a","type":"int"}`)
	cannotMake[struct{ A string }](t, one, `field "a": the Go type string does not fit Avro's int`)
	cannotMake[struct{ A, Typo int }](t, one, `nothing named "Typo"`)
	cannotMake[struct{}](t, one, "gives no default")
	cannotMake[struct{ *card }](t, one, "embeds the pointer")
	cannotMake[struct{ A int }](t, record(`{"name":"a","type":"int","default":"x"}`), `the default "x" does not fit int`)
	cannotMake[struct{}](t, record(`{"name":"a","type":"R","default":{}}`), "does not fit")
	cannotMake[struct{ Int *int }](t, `["int","string"]`, `avro:"string"`)
	cannotMake[float32](t, `"double"`, "does not fit")
	cannotMake[time.Time](t, `"long"`, "does not fit")
	for schema, part := range map[string]string{
		`{`:                            "not JSON",
		`"int" x`:                      "text follows",
		`"Nope"`:                       `"Nope" is not defined`,
		`[null]`:                       "in quotes",
		`["int","int"]`:                "twice",
		`[["int"]]`:                    "another union",
		`[` + suit + `,` + suit + `]`:  "defined twice",
		`{"type":"fixed","name":"F"}`:  `"size"`,
		`{"type":"record","name":"R"}`: `"fields"`,
		strings.Repeat(`{"type":"array","items":`, 200) + `"int"` + strings.Repeat(`}`, 200): "limit of 128",
	} {
		cannotMake[int](t, schema, part)
	}
}

func TestNameFollowsTheMeaningOfTheBytes(t *testing.T) {
	name := func(schema string) string { return newSerde[struct{ A int64 }](t, schema).Name() }
	base := name(record(`{"name":"a","type":"long"}`))
	if want := "avro-e9f59bf961360f8f"; base != want {
		t.Errorf("the name is %q, but apps have stored %q", base, want)
	}
	if got := name(record(`{"type":{"type":"long"}, "name":"a", "doc":"x", "default":1}`)); got != base {
		t.Errorf("spacing, docs and defaults changed the name to %q", got)
	}
	for _, other := range []string{`"int"`, `["null","long"]`, logical("long", "timestamp-millis")} {
		if name(record(`{"name":"a","type":`+other+`}`)) == base {
			t.Errorf("%s has the same name as long", other)
		}
	}
}

func TestValueWithNoBytesIsNotANull(t *testing.T) {
	if out, err := newSerde[struct{}](t, `"null"`).Append(nil, struct{}{}); out == nil || err != nil {
		t.Errorf("got %v, %v; want an empty slice", out, err)
	}
}
