package proof

import (
	"maps"
	"testing"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

var (
	events    = topology.NewTopic("events", serde.String(), serde.JSON[val]())
	dimension = topology.NewTopic("dimension", serde.String(), serde.JSON[val]())
	output    = topology.NewTopic("output", serde.String(), serde.JSON[val]())

	takeRight = join.Left(func(_ val, r join.Maybe[val]) val { return r.Value })
)

func TestHotKeyNeverMeetsARowThatTheLoadReplaces(t *testing.T) {
	for seed := range uint64(200) {
		d := testdriver.New(t, func(b *topology.Builder) {
			stream.From(b, events).JoinTable(ktable.From(b, dimension), join.SameKey, takeRight, stream.SkewedOn("hot")).To(output)
		}, testdriver.Partitions(2), testdriver.Seed(seed))
		for n := range int64(8) {
			d.Input(dimension).Queue(topology.Record[string, val]{Key: "hot", Value: val{N: n}})
		}
		d.Input(events).Queue(topology.Record[string, val]{Key: "hot"}, topology.Record[string, val]{Key: "hot"})
		d.Output(output).Expect(val{N: 7}, val{N: 7})
	}
}

func TestEnrichedStreamDoesNotWaitForItsOwnAggregate(t *testing.T) {
	d := testdriver.New(t, func(b *topology.Builder) {
		enriched := stream.From(b, events).JoinTable(ktable.From(b, dimension), join.SameKey, takeRight).Repartition()
		enriched.JoinTable(enriched.Count().MapValues(number), join.SameKey, takeRight, topology.Named("back")).To(output)
	})
	d.Input(events).Send("k", val{}, time.Time{})
	d.Output(output).Expect(val{N: 1})
}

// A regular join tells rows apart by the records that they stem from, so the
// several rows that one record gives must differ in that.
func TestRegularJoinKeepsEachRowMadeFromOneRecord(t *testing.T) {
	at := time.UnixMilli
	for _, test := range []struct {
		name string
		rows func(*topology.Builder) flow
		send func(d *testdriver.TopologyTestDriver)
		want int
	}{
		{
			"late for two windows",
			func(b *topology.Builder) flow {
				s := stream.From(b, events)
				s.Window(windows.Hopping(ms(10), ms(5))).Count()
				return stream.Late(s).MapValues(func(late stream.LateValue[val]) val { return late.Value })
			},
			func(d *testdriver.TopologyTestDriver) {
				d.Input(events).Send("k", val{}, at(100))
				d.Input(events).Send("k", val{}, at(7))
			},
			2,
		},
		{
			"a change that two rows refer to",
			func(b *topology.Builder) flow {
				spec := join.Inner(func(l, _ val) val { return l })
				return stream.FromTable(ktable.From(b, events).JoinForeign(ktable.From(b, dimension), func(val) string { return "d" }, spec))
			},
			func(d *testdriver.TopologyTestDriver) {
				d.Input(events).Send("a", val{}, at(1))
				d.Input(events).Send("b", val{}, at(1))
				d.Input(dimension).Send("d", val{}, at(1))
			},
			2,
		},
		{
			"a row that changes groups",
			func(b *topology.Builder) flow {
				return stream.FromTable(ktable.From(b, events).GroupBy(func(_ string, v val) string { return v.ID }).Count().MapValues(number))
			},
			func(d *testdriver.TopologyTestDriver) {
				d.Input(events).Send("a", val{ID: "x"}, at(1))
				d.Input(events).Send("b", val{ID: "x"}, at(1))
				d.Input(events).Send("b", val{ID: "y"}, at(1))
			},
			4,
		},
	} {
		t.Run(test.name, func(t *testing.T) {
			none := topology.NewTopic("none", serde.String(), serde.JSON[val]())
			joined := topology.NewTopic("joined", serde.JSON[join.RowKey[string]](), serde.JSON[val]())
			d := testdriver.New(t, func(b *topology.Builder) {
				test.rows(b).KeyBy(func(val) string { return "all" }).RegularJoin(stream.From(b, none), takeRight).To(joined)
			})
			test.send(d)
			if rows := testdriver.Table(d.Output(joined).Records()); len(rows) != test.want {
				t.Errorf("got %d rows, want %d: %v", len(rows), test.want, rows)
			}
		})
	}
}

// Random cases are too small to reach the path for a side that is not held
// decoded, or state of more than one block.
func TestWindowJoinOfThousandsOfRows(t *testing.T) {
	const rights = 5000
	for _, budget := range []int64{0, 64 << 20} {
		d := testdriver.New(t, func(b *topology.Builder) {
			spec := join.Full(func(l, r join.Maybe[val]) val { return val{ID: l.Value.ID, N: r.Value.N} })
			stream.From(b, events).Join(stream.From(b, dimension), windows.Tumbling(time.Hour), spec.Where(func(l, r val) bool { return r.N%3 == l.N })).To(output)
		}, testdriver.MemoryBudget(budget))
		d.Input(events).Queue(
			topology.Record[string, val]{Value: val{ID: "a", N: 0}, Time: time.UnixMilli(1)},
			topology.Record[string, val]{Value: val{ID: "b", N: 1}, Time: time.UnixMilli(1)})
		want := map[val]int{}
		for n := range int64(rights) {
			d.Input(dimension).Queue(topology.Record[string, val]{Value: val{N: n}, Time: time.UnixMilli(n)})
			want[val{ID: []string{"a", "b", ""}[n%3], N: n}]++
		}
		d.Drain()
		got := map[val]int{}
		for _, v := range d.Output(output).Values() {
			got[v]++
		}
		if !maps.Equal(got, want) {
			t.Errorf("with a budget of %d, the %d distinct results are not the %d expected, once each", budget, len(got), len(want))
		}
	}
}
