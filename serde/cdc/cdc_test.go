package cdc_test

import (
	"database/sql"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/cdc"
)

type item struct {
	ItemID int64
	Name   string `json:"title"`
	Price  *float64
}

type changes = []cdc.Change[item]

var (
	at   = time.UnixMilli(1700000000000).UTC()
	pen  = &item{1, "pen", new(2.5)}
	ink  = &item{2, "ink", nil}
	none = changes{}
)

// A sample gives either changes or an error that contains fails.
type sample struct {
	name, message string
	want          changes
	fails         string
}

func check(t *testing.T, s serde.Serde[changes], samples []sample) {
	for _, c := range samples {
		t.Run(c.name, func(t *testing.T) {
			data := []byte(c.message)
			got, err := s.Decode(data)
			clear(data)
			if (err != nil) != (c.fails != "") || err != nil && !strings.Contains(err.Error(), c.fails) {
				t.Fatalf("got the error %v, want %q", err, c.fails)
			}
			if diff := cmp.Diff(c.want, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func canal(kind, rest string) string {
	return `{"id":7,"database":"shop","table":"items","pkNames":["item_id"],"es":1700000000000,"ts":1700000009999,"sql":"","type":"` + kind + `",` + rest + `}`
}

const (
	canalPen = `{"item_id":"1","title":"pen","price":"2.50","other":"x"}`
	canalInk = `{"item_id":"2","title":"ink","price":null}`
)

var canalSamples = []sample{
	{"several rows", canal("INSERT", `"isDdl":false,"old":null,"data":[`+canalPen+`,`+canalInk+`]`), changes{{After: pen, Time: at}, {After: ink, Time: at}}, ""},
	{"snapshot", canal("INIT", `"data":[`+canalInk+`]`), changes{{After: ink, Time: at}}, ""},
	{"changed key, and a column that was null", canal("UPDATE", `"data":[`+canalPen+`],"old":[{"item_id":"9","price":null}]`),
		changes{{Before: &item{9, "pen", nil}, After: pen, Time: at}}, ""},
	{"first row unchanged", canal("UPDATE", `"data":[`+canalPen+`,`+canalInk+`],"old":[{"item_id":"9"}]`),
		changes{{Before: pen, After: pen, Time: at}, {Before: &item{9, "ink", nil}, After: ink, Time: at}}, ""},
	{"delete", canal("DELETE", `"data":[`+canalInk+`]`), changes{{Before: ink, Time: at}}, ""},
	{"delete in old", canal("DELETE", `"old":[`+canalInk+`]`), changes{{Before: ink, Time: at}}, ""},
	{"schema change", canal("ALTER", `"isDdl":true,"data":null`), none, ""},
	{"watermark", `{"database":"","table":"","isDdl":false,"type":"TIDB_WATERMARK","es":1,"_tidb":{"watermarkTs":4}}`, none, ""},
	{"another table", `{"database":"shop","table":"users","type":"INSERT","data":[{"item_id":"x"}]}`, none, ""},
	{"another database truncated", `{"database":"test","table":"items","type":"TRUNCATE","isDdl":true}`, none, ""},
	{"truncate", canal("TRUNCATE", `"isDdl":true`), nil, `table "items" was truncated`},
	{"bad number", canal("INSERT", `"data":[`+canalInk+`,{"item_id":"1.5"}]`), nil, `row 2 of the INSERT: column "item_id": got "1.5", want a number that fits int64`},
	{"no column fits", canal("INSERT", `"data":[{"a":"1"}]`), nil, `none of the columns ["a"]`},
	{"two columns fit", canal("INSERT", `"data":[{"item_id":"1","itemid":"2"}]`), nil, `all match field ItemID`},
	{"no rows", canal("INSERT", `"data":null`), nil, `has 0 rows in "data"`},
	{"another format", `{"op":"c"}`, nil, `not a Canal message`},
}

func TestCanal(t *testing.T) { check(t, cdc.Canal[item](cdc.Table("shop.items")), canalSamples) }

func event(op, before, after string) string {
	return `{"before":` + before + `,"after":` + after + `,"source":{"connector":"postgresql","ts_ms":1700000000000,"snapshot":"false",` +
		`"db":"shop","schema":"public","table":"items"},"op":"` + op + `","ts_ms":1700000009999,"transaction":null}`
}

const (
	eventPen   = `{"item_id":1,"title":"pen","price":2.5}`
	eventInk   = `{"item_id":2,"title":"ink","price":null}`
	eventToast = `{"item_id":2,"title":"__debezium_unavailable_value"}`
)

var debeziumSamples = []sample{
	{"insert", event("c", "null", eventPen), changes{{After: pen, Time: at}}, ""},
	{"snapshot", event("r", "null", eventPen), changes{{After: pen, Time: at}}, ""},
	{"update", event("u", eventInk, eventPen), changes{{Before: ink, After: pen, Time: at}}, ""},
	{"update without the old row", event("u", "null", eventPen), changes{{After: pen, Time: at}}, ""},
	{"delete with only the key", event("d", `{"item_id":2,"title":null}`, "null"), changes{{Before: &item{ItemID: 2}, Time: at}}, ""},
	{"wrapped", `{"schema":{"type":"struct"},"payload":` + event("c", "null", eventPen) + `}`, changes{{After: pen, Time: at}}, ""},
	{"large value taken from the old row", event("u", eventInk, eventToast), changes{{Before: ink, After: ink, Time: at}}, ""},
	{"heartbeat", `{"ts_ms":5}`, none, ""},
	{"wrapped heartbeat", `{"schema":{},"payload":{"ts_ms":5}}`, none, ""},
	{"wrapped tombstone", `{"schema":null,"payload":null}`, none, ""},
	{"schema change", `{"source":{"db":"shop"},"databaseName":"shop","ddl":"DROP INDEX i","tableChanges":[]}`, none, ""},
	{"transaction", `{"status":"BEGIN","id":"5:1","event_count":null,"data_collections":null}`, none, ""},
	{"logical message", event("m", "null", "null"), none, ""},
	{"another table", strings.Replace(event("t", "null", "null"), "items", "users", 1), none, ""},
	{"truncate", event("t", "null", "null"), nil, `table "items" was truncated`},
	{"delete of an unknown row", event("d", "null", "null"), nil, "REPLICA IDENTITY"},
	{"large value left out", event("u", "null", eventToast), nil, `column "title": PostgreSQL left`},
	{"decimal without a schema", event("c", "null", `{"price":"APo="}`), nil, `cdc:"scale=2"`},
	{"unwrapped row", `{"item_id":1,"ts_ms":5}`, nil, `it has no "op"`},
}

func TestDebezium(t *testing.T) {
	check(t, cdc.Debezium[item](cdc.Table("public.items")), debeziumSamples)
}

type audit struct{ Seen time.Time }

type typed struct {
	audit
	Exact   string    `cdc:"scale=2"`
	Amount  float64   `cdc:"scale=3"`
	Born    time.Time `cdc:"days"`
	Made    time.Time `cdc:"micros"`
	Never   *time.Time
	Opens   time.Duration `cdc:"micros"`
	Active  bool
	Flags   uint64
	Blob    []byte
	Doc     map[string]int
	Addr    netip.Addr
	Count   sql.NullInt64
	Checked sql.NullTime
}

var (
	east     = time.FixedZone("", 8*3600)
	typedRow = typed{
		audit: audit{time.Date(2024, 3, 1, 2, 0, 0, 0, time.UTC)},
		Exact: "-0.05", Amount: 1.25, Born: time.Date(1969, 12, 31, 0, 0, 0, 0, east), Made: time.Date(2024, 3, 1, 10, 0, 0, 5000, east),
		Opens: -25*time.Hour - time.Second/2, Active: true, Flags: 258, Blob: []byte{0, 0xff}, Doc: map[string]int{"a": 1},
		Addr: netip.MustParseAddr("10.0.0.1"), Count: sql.NullInt64{Int64: 3, Valid: true},
		Checked: sql.NullTime{Time: time.Date(2024, 3, 1, 10, 0, 0, 0, east), Valid: true},
	}
	typedCmp = cmp.Options{cmp.AllowUnexported(typed{}), cmpopts.EquateComparable(netip.Addr{})}
)

const (
	typedCanal = `{"type":"INSERT","mysqlType":{"blob":"VARBINARY(4)"},"data":[{"seen":"2024-03-01 10:00:00","exact":"-0.05","amount":"1.250",
"born":"1969-12-31","made":"2024-03-01 10:00:00.000005","never":"0000-00-00 00:00:00","opens":"-25:00:00.5","active":"1","flags":"258",
"blob":"\u0000ÿ","doc":"{\"a\":1}","addr":"10.0.0.1","count":"3","checked":"2024-03-01 10:00:00"}]}`

	typedShared = `"seen":"2024-03-01T02:00:00Z","exact":"+w==","born":-1,"never":null,"opens":-90000500000,"active":true,
"blob":"AP8=","doc":"{\"a\":1}","addr":"10.0.0.1","count":3,`

	typedBare = `{"op":"c","after":{` + typedShared + `"made":1709287200000005,"amount":"BOI=","flags":258,"checked":"2024-03-01T02:00:00Z"}}`

	// The schema overrides the tags of Made and Amount.
	typedWrapped = `{"schema":{"type":"struct","fields":[{"field":"after","type":"struct","fields":[
{"field":"seen","type":"string","name":"io.debezium.time.ZonedTimestamp"},
{"field":"exact","type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2","connect.decimal.precision":"9"}},
{"field":"amount","type":"struct","name":"io.debezium.data.VariableScaleDecimal"},
{"field":"born","type":"int32","name":"io.debezium.time.Date"},
{"field":"made","type":"int64","name":"io.debezium.time.NanoTimestamp"},
{"field":"checked","type":"int64","name":"io.debezium.time.Timestamp"},
{"field":"opens","type":"int64","name":"io.debezium.time.MicroTime"},
{"field":"flags","type":"bytes","name":"io.debezium.data.Bits"},
{"field":"blob","type":"bytes"}]}]},
"payload":{"op":"c","after":{` + typedShared + `"made":1709287200000005000,"amount":{"scale":2,"value":"fQ=="},"flags":"AgE=","checked":1709287200000}}}`
)

func TestColumnTypes(t *testing.T) {
	debezium := cdc.Debezium[typed](cdc.TimeZone(east))
	for message, s := range map[string]serde.Serde[[]cdc.Change[typed]]{
		typedCanal: cdc.Canal[typed](cdc.TimeZone(east)), typedBare: debezium, typedWrapped: debezium,
	} {
		got, err := s.Decode([]byte(message))
		if diff := cmp.Diff([]cdc.Change[typed]{{After: &typedRow}}, got, typedCmp); err != nil || diff != "" {
			t.Errorf("%.30s: %v\n%s", message, err, diff)
		}
	}
	if _, err := debezium.Decode([]byte(`{"op":"c","after":{"seen":5}}`)); err == nil || !strings.Contains(err.Error(), "no schema gives its unit") {
		t.Errorf("a time of unknown unit: got %v", err)
	}
}

func TestAppendIsReadBack(t *testing.T) {
	opts := []cdc.Option{cdc.Table("shop.items"), cdc.TimeZone(east)}
	for _, s := range []serde.Serde[[]cdc.Change[typed]]{cdc.Canal[typed](opts...), cdc.Debezium[typed](opts...)} {
		for _, want := range [][]cdc.Change[typed]{
			{}, {{After: &typedRow}}, {{Before: &typedRow, Time: at}}, {{Before: &typed{}, After: &typedRow, Time: at}},
		} {
			data, err := s.Append(nil, want)
			if err != nil {
				t.Fatal(err)
			}
			got, err := s.Decode(data)
			if diff := cmp.Diff(want, got, typedCmp); err != nil || diff != "" {
				t.Errorf("%s: %v\n%s", data, err, diff)
			}
		}
		for _, bad := range [][]cdc.Change[typed]{{{}}, {{After: &typedRow}, {Before: &typedRow}}} {
			if data, err := s.Append(nil, bad); err == nil {
				t.Errorf("%s wrote %s", s.Name(), data)
			}
		}
		if got := s.(serde.Absent[[]cdc.Change[typed]]).Null(); len(got) != 0 {
			t.Errorf("%s reads a tombstone as %v", s.Name(), got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range append(canalSamples, debeziumSamples...) {
		f.Add([]byte(c.message))
	}
	for _, message := range []string{typedCanal, typedBare, typedWrapped} {
		f.Add([]byte(message))
	}
	items := []serde.Serde[changes]{cdc.Canal[item](), cdc.Debezium[item]()}
	others := []serde.Serde[[]cdc.Change[typed]]{cdc.Canal[typed](), cdc.Debezium[typed]()}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, s := range others {
			got, _ := s.Decode(data)
			for _, c := range got {
				if c.Before == nil && c.After == nil {
					t.Fatal("a change without a row")
				}
			}
		}
		for _, s := range items {
			want, err := s.Decode(data)
			if err != nil {
				continue
			}
			again, err := s.Append(nil, want)
			if err != nil {
				continue // JSON has no NaN
			}
			if got, err := s.Decode(again); err != nil || !cmp.Equal(want, got) {
				t.Fatalf("%s: %v\n%s", again, err, cmp.Diff(want, got))
			}
		}
	})
}

func ExampleCanal() {
	type Product struct {
		ID    int64
		Name  string
		Price float64
	}
	changes, err := cdc.Canal[Product](cdc.Table("shop.products")).Decode([]byte(`{
		"database": "shop", "table": "products", "type": "UPDATE", "es": 1700000000000,
		"data": [{"id": "7", "name": "kettle", "price": "19.50"}],
		"old": [{"price": "24.00"}]}`))
	fmt.Println(*changes[0].Before, *changes[0].After, changes[0].Time, err)
	// Output: {7 kettle 24} {7 kettle 19.5} 2023-11-14 22:13:20 +0000 UTC <nil>
}

func ExampleDebezium() {
	type Account struct {
		ID      int64
		Balance string    `cdc:"scale=2"`
		Opened  time.Time `cdc:"days"`
	}
	changes, err := cdc.Debezium[Account]().Decode([]byte(`{
		"op": "c", "source": {"ts_ms": 1700000000000},
		"after": {"id": 7, "balance": "MDk=", "opened": 19675}}`))
	fmt.Println(*changes[0].After, err)
	// Output: {7 123.45 2023-11-14 00:00:00 +0000 UTC} <nil>
}

func TestSQLNullIsReadAsAPointerIs(t *testing.T) {
	type row struct {
		Blob  sql.Null[[]byte]
		Count sql.Null[int]
		Took  sql.Null[time.Duration] `cdc:"millis"`
		Born  sql.Null[time.Time]
	}
	want := &row{
		Blob:  sql.Null[[]byte]{V: []byte{0, 255}, Valid: true},
		Count: sql.Null[int]{V: 12, Valid: true},
		Took:  sql.Null[time.Duration]{V: time.Second, Valid: true},
	}
	s := cdc.Debezium[row]()
	data := []byte(`{"op":"c","after":{"blob":"AP8=","count":"12.00","took":1000,"born":"0000-00-00 00:00:00"}}`)
	for range 2 { // as it came, and as it is written
		got, err := s.Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got[0].After); diff != "" {
			t.Errorf("%s (-want +got):\n%s", data, diff)
		}
		if data, err = s.Append(nil, got); err != nil {
			t.Fatal(err)
		}
	}
}
