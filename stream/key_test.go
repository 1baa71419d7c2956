package stream_test

import (
	"context"
	"testing"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

type shelf struct {
	Shop string
	Row  int
}

var shelves = topology.NewTopic("shelves", serde.JSON[shelf](), serde.String())

func shopOf(k shelf, _ string) string             { return k.Shop }
func openShopOf(k shelf, v string) (string, bool) { return k.Shop, v != "shut" }

func TestJoinsByPartOfTheKey(t *testing.T) {
	joinByKey(t, shopOf, "shut=Oslo")
	joinByKey(t, openShopOf, "shut=none")
}

func joinByKey[F join.KeyFunc[shelf, string, string]](t *testing.T, key F, shut string) {
	type stock = stream.Stream[shelf, string]
	shops, out := textTopic("shops"), topology.NewTopic("out", serde.JSON[shelf](), serde.String())
	// A null key must not find the row of the zero key.
	rows := map[string]string{"a": "Oslo", "": "Zero"}
	source := lookup.Func("shops", func(_ context.Context, id string) (string, bool, error) { return rows[id], rows[id] != "", nil })
	spec := join.Left(func(item string, shop maybe) string { return item + "=" + shop.Or("none") })
	for name, enrich := range map[string]func(*topology.Builder) stock{
		"table": func(b *topology.Builder) stock {
			return stream.From(b, shelves).JoinTable(ktable.From(b, shops), key, spec)
		},
		"global": func(b *topology.Builder) stock {
			return stream.From(b, shelves).JoinGlobal(ktable.Global(b, shops), key, spec)
		},
		"foreign": func(b *topology.Builder) stock {
			return stream.FromTable(ktable.From(b, shelves).JoinForeign(ktable.From(b, shops), key, spec))
		},
		"lookup": func(b *topology.Builder) stock {
			stream.From(b, shops)
			return stream.From(b, shelves).LookupAsync(source, key, spec)
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := testdriver.New(t, func(b *topology.Builder) { enrich(b).To(out) }, testdriver.Partitions(3))
			for id, shop := range rows {
				d.Input(shops).Send(id, shop, d.Now())
			}
			d.Input(shelves).Queue([]topology.Record[shelf, string]{
				{Key: shelf{"a", 1}, Value: "pen"}, {Key: shelf{"a", 2}, Value: "shut"}, {Key: shelf{"b", 1}, Value: "ink"},
				{Key: shelf{}, Value: "zero"}, {NoKey: true, Value: "null"},
			}...)
			d.Drain()
			want := []string{"pen=Oslo", shut, "ink=none", "zero=Zero"}
			if name != "foreign" { // a table has no row with a null key
				want = append(want, "null=none")
			}
			d.Output(out).ExpectAnyOrder(want...)
		})
	}
}
