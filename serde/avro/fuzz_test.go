package avro_test

import (
	"bytes"
	"math/big"
	"testing"
	"time"
	"uuid"

	"github.com/braid/braid/serde/avro"
	"github.com/braid/braid/serde/registry"
)

type mixed struct {
	On     bool
	Count  int64
	Suit   string
	Price  big.Rat
	At     time.Time
	ID     *uuid.UUID
	Choice choice
	Lists  map[string][]list
}

var mixedSchema = record(`{"name":"on","type":"boolean","default":true},{"name":"count","type":"long","default":1},
	{"name":"suit","type":` + suit + `,"default":"CLUB"},{"name":"price","type":` + money + `,"default":"a"},
	{"name":"at","type":` + logical("long", "timestamp-micros") + `,"default":0},
	{"name":"id","type":["null",` + logical("string", "uuid") + `],"default":null},
	{"name":"choice","type":` + choiceSchema + `,"default":null},
	{"name":"lists","type":{"type":"map","values":{"type":"array","items":` + listSchema + `}},"default":{}}`)

func mixedBytes(t testing.TB) []byte {
	return avro.Must(newSerde[mixed](t, mixedSchema).Append(nil, mixed{
		true, -7, "HEART", *big.NewRat(5, 4), time.Unix(1e9, 0), new(uuid.Max()),
		choice{Card: &card{4}}, map[string][]list{"k": {{1, &list{2, nil}}}},
	}))
}

// Whatever is read can be written, and is then read as the same.
func FuzzDecode(f *testing.F) {
	s := newSerde[mixed](f, mixedSchema)
	f.Add(mixedBytes(f))
	f.Add(avro.Must(newSerde[struct{}](f, mixedSchema).Append(nil, struct{}{})))
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := s.Decode(data)
		if err != nil {
			return
		}
		first := avro.Must(s.Append(nil, v))
		if second := avro.Must(s.Append(nil, avro.Must(s.Decode(first)))); !bytes.Equal(first, second) {
			t.Fatalf("%x became %x", first, second)
		}
	})
}

// A registry can hand over any writer's schema.
func FuzzResolve(f *testing.F) {
	type loose struct {
		On    *bool
		Count *float64
		Suit  *string
		Price *string
		At    *time.Time
		ID    *uuid.UUID
		Lists *map[string][]list
	}
	written := avro.Must(avro.Format[mixed](registry.Schema{Text: mixedSchema}))
	derived := avro.Must(avro.Format[loose](registry.Schema{}))
	f.Add(mixedSchema, mixedBytes(f))
	f.Add(`["null",`+listSchema+`]`, []byte{2, 2, 0})
	for _, name := range []string{"on", "count", "suit", "price", "at", "id", "choice", "lists"} {
		for _, typ := range []string{`"null"`, `"int"`, `"long"`, `"float"`, `"string"`, `"bytes"`, suit, pair, money, fixedMoney, choiceSchema, listSchema, logical("int", "date")} {
			for _, data := range [][]byte{{}, {0}, {2, 2}, {0, 0, 0, 0}} {
				f.Add(record(`{"name":"`+name+`","type":`+typ+`}`), data)
			}
		}
	}
	f.Fuzz(func(t *testing.T, schema string, data []byte) {
		readsRepeatably(t, written, schema, data)
		readsRepeatably(t, derived, schema, data)
	})
}

func readsRepeatably[T any](t *testing.T, f registry.Format[T], schema string, data []byte) {
	read, err := opened(f).Reader(registry.Schema{Text: schema})
	if err != nil {
		return
	}
	kept := bytes.Clone(data)
	_, first := read(data)
	if _, second := read(data); (first == nil) != (second == nil) || !bytes.Equal(data, kept) {
		t.Fatalf("reading twice gave %v and %v, and left %x of %x", first, second, data, kept)
	}
}
