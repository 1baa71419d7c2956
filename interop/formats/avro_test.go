package formats

import (
	"bytes"
	"encoding/json/v2"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"uuid"

	"github.com/braid/braid/internal/registrytest"
	"github.com/braid/braid/serde/avro"
	"github.com/braid/braid/serde/registry"
)

func agreeAvro[T any](p *peer, schema, text string, v T) {
	p.t.Helper()
	agree(p, "avro", schema, text, must(avro.New[T](schema)), v)
}

func record(fields string) string { return `{"type":"record","name":"R","fields":[` + fields + `]}` }

func logical(base, name string) string {
	return `{"type":"` + base + `","logicalType":"` + name + `"}`
}

const (
	suit       = `{"type":"enum","name":"Suit","symbols":["HEART","CLUB"]}`
	listSchema = `{"type":"record","name":"List","namespace":"a.b","fields":[{"name":"n","type":"int"},{"name":"next","type":["null","List"]}]}`
)

type list struct {
	N    int
	Next *list
}

func TestAvroTypes(t *testing.T) {
	p := startPeer(t)
	agreeAvro(p, `"null"`, `null`, struct{}{})
	agreeAvro(p, `"boolean"`, `true`, true)
	for shift := range 64 {
		for _, v := range []int64{math.MaxInt64 >> shift, math.MinInt64 >> shift} {
			agreeAvro(p, `"long"`, fmt.Sprint(v), v)
			agreeAvro(p, `"int"`, fmt.Sprint(v>>32), int32(v>>32))
		}
	}
	agreeAvro(p, `"float"`, `0.1`, float32(0.1))
	agreeAvro(p, `"double"`, `-1e300`, -1e300)
	agreeAvro(p, `"string"`, `"Zoë 東京 🙂"`, "Zoë 東京 🙂")
	agreeAvro(p, `"bytes"`, `"\u00ff\u0000"`, []byte{255, 0})
	agreeAvro(p, `{"type":"fixed","name":"F","size":2}`, `"ab"`, [2]byte{'a', 'b'})
	agreeAvro(p, suit, `"CLUB"`, "CLUB")
	agreeAvro(p, listSchema, `{"n":1,"next":{"a.b.List":{"n":2,"next":null}}}`, list{1, &list{2, nil}})

	type choice struct {
		Suit  *string
		Array []int
		Map   map[string]int
		List  *list
	}
	union := `[` + suit + `,"null",{"type":"array","items":"int"},{"type":"map","values":"int"},` + listSchema + `]`
	agreeAvro(p, union, `null`, choice{})
	agreeAvro(p, union, `{"Suit":"HEART"}`, choice{Suit: new("HEART")})
	agreeAvro(p, union, `{"array":[]}`, choice{Array: []int{}})
	agreeAvro(p, union, `{"map":{"k":1}}`, choice{Map: map[string]int{"k": 1}})
	agreeAvro(p, union, `{"a.b.List":{"n":1,"next":null}}`, choice{List: &list{N: 1}})

	// These span many of the blocking encoder's blocks. Java's maps have no order.
	numbers, entries := []int{}, map[string][]int{}
	for i := range 100 {
		numbers = append(numbers, i*i*i)
		entries[fmt.Sprint("key", i)] = numbers
	}
	const ints, maps = `{"type":"array","items":"int"}`, `{"type":"map","values":{"type":"array","items":"int"}}`
	agreeAvro(p, ints, string(must(json.Marshal(numbers))), numbers)
	readEachOther(p, "avro", maps, string(must(json.Marshal(entries))), must(avro.New[map[string][]int](maps)), entries)

	type order struct {
		ID    string     `json:"id"`
		Day   *time.Time `avro:"day,date"`
		Hash  [1]byte
		Parts []order
	}
	agreeAvro(p, must(avro.SchemaOf[order]()), `{"id":"a","day":{"int":1},"Hash":"h","Parts":[]}`,
		order{"a", new(time.Unix(86400, 0)), [1]byte{'h'}, []order{}})
}

func TestAvroLogicalTypes(t *testing.T) {
	p := startPeer(t)
	random := rand.New(rand.NewPCG(1, 2))

	decimals := []string{"0.00", "1.27", "1.28", "-1.28", "-1.29", "-0.01", strings.Repeat("9", 36) + ".99", "-" + strings.Repeat("9", 36) + ".99"}
	for range 100 {
		decimals = append(decimals, big.NewRat(int64(random.Uint64())>>random.IntN(64), 100).FloatString(2))
	}
	for _, text := range decimals {
		r, _ := new(big.Rat).SetString(text)
		agreeAvro(p, `{"type":"bytes","logicalType":"decimal","precision":38,"scale":2}`, text, *r)
		agreeAvro(p, `{"type":"fixed","name":"D","size":16,"logicalType":"decimal","precision":38,"scale":2}`, text, text)
	}
	agreeAvro(p, `{"type":"bytes","logicalType":"decimal","precision":3}`, "-200", "-200")

	const id = "00112233-4455-6677-8899-aabbccddeeff"
	agreeAvro(p, logical("string", "uuid"), id, uuid.MustParse(id))
	agreeAvro(p, `{"type":"fixed","name":"U","size":16,"logicalType":"uuid"}`, id, uuid.MustParse(id))

	for range 50 {
		exact := time.Unix(0, random.Int64N(1<<62)-1<<61).UTC() // either side of 1970
		for name, unit := range map[string]time.Duration{"millis": time.Millisecond, "micros": time.Microsecond, "nanos": 1} {
			at := exact.Truncate(unit)
			agreeAvro(p, logical("long", "timestamp-"+name), at.Format(time.RFC3339Nano), at)
			agreeAvro(p, logical("long", "local-timestamp-"+name), at.Format("2006-01-02T15:04:05.999999999"), at)
		}
		day := exact.Truncate(24 * time.Hour)
		agreeAvro(p, logical("int", "date"), day.Format(time.DateOnly), day)
		agreeAvro(p, logical("int", "time-millis"), exact.Format("15:04:05.000"), exact.Sub(day).Truncate(time.Millisecond))
		agreeAvro(p, logical("long", "time-micros"), exact.Format("15:04:05.000000"), exact.Sub(day).Truncate(time.Microsecond))
	}
}

// resolveAlike has Java write a value, and both sides read it in the reader's
// schema and write it again. Go gets it as a Confluent-framed record.
func resolveAlike[T any](p *peer, writer, reader, text string, readable bool) {
	p.t.Helper()
	answer := p.ask(request{Format: "avro-resolve", Type: writer, Reader: reader, Value: text})
	if answer.Bytes == nil || (answer.Error == "") != readable {
		p.t.Errorf("%s as %s: Java says %q, but readable is %v", writer, reader, answer.Error, readable)
		return
	}
	c := new(registry.Local).Client()
	id := must(registrytest.Register(c, "written", registry.Schema{Text: writer}))
	s := must(avro.Confluent[T](c, reader)).Bind("read", false)
	v, err := s.Decode(append([]byte{0, 0, 0, 0, byte(id)}, answer.Bytes...))
	if (err == nil) != readable {
		p.t.Errorf("%s as %s: Go says %v, and Java %q", writer, reader, err, answer.Error)
	} else if err == nil {
		if ours := must(s.Append(nil, v))[5:]; !bytes.Equal(ours, answer.Resolved) {
			p.t.Errorf("%s as %s: Go made %x of it, Java %x", writer, reader, ours, answer.Resolved)
		}
	}
}

func TestAvroResolution(t *testing.T) {
	p := startPeer(t)
	resolveAlike[int64](p, `"int"`, `"long"`, `-7`, true)
	resolveAlike[float32](p, `"int"`, `"float"`, `16777217`, true)
	resolveAlike[float64](p, `"int"`, `"double"`, `16777217`, true)
	resolveAlike[float32](p, `"long"`, `"float"`, `9007199254740993`, true)
	resolveAlike[float64](p, `"long"`, `"double"`, `9007199254740993`, true)
	resolveAlike[float64](p, `"float"`, `"double"`, `0.1`, true)
	resolveAlike[struct{ A []byte }](p, record(`{"name":"a","type":"string"}`), record(`{"name":"a","type":"bytes"}`), `{"a":"ë"}`, true)
	resolveAlike[struct{ A string }](p, record(`{"name":"a","type":"bytes"}`), record(`{"name":"a","type":"string"}`), `{"a":"x"}`, true)
	resolveAlike[int32](p, `"long"`, `"int"`, `1`, false)
	resolveAlike[string](p, `"int"`, `"string"`, `1`, false)

	const more = `{"type":"enum","name":"Suit","symbols":["CLUB","SPADE"]}`
	resolveAlike[string](p, more, suit, `"CLUB"`, true)
	resolveAlike[string](p, more, suit, `"SPADE"`, false)
	resolveAlike[string](p, more, `{"type":"enum","name":"Suit","symbols":["CLUB","OTHER"],"default":"OTHER"}`, `"SPADE"`, true)

	type number struct {
		Double *float64
		Long   *int64
	}
	resolveAlike[*int64](p, `"int"`, `["null","long"]`, `1`, true)
	resolveAlike[*string](p, `["string","null"]`, `["null","string"]`, `null`, true)
	resolveAlike[string](p, `["null","string"]`, `"string"`, `{"string":"a"}`, true)
	resolveAlike[string](p, `["null","string"]`, `"string"`, `null`, false)
	resolveAlike[number](p, `"long"`, `["double","long"]`, `1`, true)
	resolveAlike[number](p, `"int"`, `["double","long"]`, `1`, true)

	type order struct {
		Amount int64
		Kept   string
		Big    int64
		Raw    []byte
		Note   *string
		List   list
		Tags   map[string][]string
	}
	old := record(`{"name":"kept","type":"string"},{"name":"gone","type":{"type":"array","items":` + suit + `}},{"name":"total","type":"int"}`)
	next := record(`{"name":"amount","type":"long","aliases":["total"]},{"name":"kept","type":"string"},
		{"name":"big","type":"long","default":9007199254740993},{"name":"raw","type":"bytes","default":"\u00ff"},
		{"name":"note","type":["null","string"],"default":null},{"name":"list","type":` + listSchema + `,"default":{"n":1,"next":null}},
		{"name":"tags","type":{"type":"map","values":{"type":"array","items":"string"}},"default":{"k":["v"]}}`)
	resolveAlike[order](p, old, next, `{"kept":"k","gone":["CLUB"],"total":42}`, true)
	resolveAlike[order](p, record(`{"name":"total","type":"int"}`), next, `{"total":42}`, false)
}
