package stream_test

import (
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// BenchmarkOperator measures one left record and one right record through each
// operator, on 10,000 keys, with the driver's commits.
func BenchmarkOperator(b *testing.B) {
	type tables = ktable.Table[string, string]
	second := windows.Tumbling(time.Second)
	first := join.Inner(func(l, _ string) string { return l })
	on := func(key, _ string) (string, bool) { return key, true }
	for _, c := range []struct {
		name  string
		build func(b *topology.Builder, left, right texts, lefts, rights func() tables)
	}{
		{"source", func(*topology.Builder, texts, texts, func() tables, func() tables) {}},
		{"map-filter-sink", func(_ *topology.Builder, l, _ texts, _, _ func() tables) {
			l.MapValues(itself).Filter(func(_, v string) bool { return v != "" }).To(textOut)
		}},
		{"repartition", func(_ *topology.Builder, l, _ texts, _, _ func() tables) { l.Repartition() }},
		{"interval-join", func(_ *topology.Builder, l, r texts, _, _ func() tables) {
			l.IntervalJoin(r, windows.Between(0, time.Second), first)
		}},
		{"window-join", func(_ *topology.Builder, l, r texts, _, _ func() tables) { l.Join(r, second, first) }},
		{"session-join", func(_ *topology.Builder, l, r texts, _, _ func() tables) {
			l.Join(r, windows.Session(time.Second), first)
		}},
		{"cogroup", func(_ *topology.Builder, l, r texts, _, _ func() tables) {
			l.CoGroup(r, second, func(_ windows.Key[string], left, _ iter.Seq[string]) (n int) {
				for range left {
					n++
				}
				return n
			})
		}},
		{"regular-join", func(_ *topology.Builder, l, r texts, _, _ func() tables) {
			l.RegularJoin(r, first, stream.TTL(time.Second))
		}},
		{"table-lookup", func(_ *topology.Builder, l, _ texts, _, r func() tables) { l.JoinTable(r(), join.SameKey, first) }},
		{"as-of-join", func(_ *topology.Builder, l, _ texts, _, r func() tables) {
			l.JoinAsOf(r().Versioned(0), join.SameKey, first)
		}},
		{"global-join", func(b *topology.Builder, l, _ texts, _, _ func() tables) {
			l.JoinGlobal(ktable.Global(b, rightIn), join.SameKey, first)
		}},
		{"table-join", func(_ *topology.Builder, _, _ texts, l, r func() tables) { l().Join(r(), first) }},
		{"foreign-join", func(_ *topology.Builder, _, _ texts, l, r func() tables) { l().JoinForeign(r(), itself, first) }},
		{"join-on", func(_ *topology.Builder, _, _ texts, l, r func() tables) {
			l().JoinOn(r(), on, on, func(l, _ maybe) string { return l.Value }, first)
		}},
		{"count", func(_ *topology.Builder, l, _ texts, _, _ func() tables) { l.Count() }},
		{"window-count", func(_ *topology.Builder, l, _ texts, _, _ func() tables) { l.Window(second).Count() }},
		{"sliding-count", func(_ *topology.Builder, l, _ texts, _, _ func() tables) {
			l.Window(windows.Sliding(time.Second)).Count()
		}},
		{"group-count", func(_ *topology.Builder, _, _ texts, l, _ func() tables) {
			l().GroupBy(func(k, _ string) string { return k[:1] }).Count()
		}},
		{"distinct", func(_ *topology.Builder, l, _ texts, _, _ func() tables) { l.Distinct(time.Second) }},
		{"process", func(_ *topology.Builder, l, _ texts, _, _ func() tables) { l.Process(watchdog(topology.EventClock)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			d := testdriver.New(b, func(b *topology.Builder) {
				c.build(b, stream.From(b, leftIn), stream.From(b, rightIn),
					func() tables { return ktable.From(b, leftIn) }, func() tables { return ktable.From(b, rightIn) })
			})
			for i := range int64(b.N) {
				key := fmt.Sprint(i * 7919 % 10_000)
				d.Input(leftIn).Queue(rec(key, key, i))
				d.Input(rightIn).Queue(rec(key, key, i))
			}
			b.ReportAllocs()
			b.ResetTimer()
			d.Run()
		})
	}
}

// BenchmarkHotKey probes one key that holds many rows, for one match a probe.
// The cost should not grow with the rows.
func BenchmarkHotKey(b *testing.B) {
	for _, rows := range []int64{100_000, 1_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			r := newRig(b, intervalJoin(0, 0, join.Inner(func(l, _ string) string { return l }), topology.OutOfOrder(24*time.Hour)),
				testdriver.MemoryBudget(1<<30))
			for i := range rows {
				r.Input(rightIn).Queue(rec("hot", "R", i))
			}
			r.Run()
			for i := range int64(b.N) {
				r.Input(leftIn).Queue(rec("hot", "L", i*rows/int64(b.N)))
			}
			b.ReportAllocs()
			b.ResetTimer()
			r.Run()
			b.StopTimer()
			if matched := r.Stats().Matched; matched != int64(b.N) {
				b.Fatalf("%d of %d probes matched", matched, b.N)
			}
		})
	}
}

// BenchmarkSmallJoinTest is a whole unit test, from building the topology on.
func BenchmarkSmallJoinTest(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		r := newRig(b, intervalJoin(0, 100*ms, leftText))
		r.left("a", "La", 0)
		r.left("b", "Lb", 1)
		r.right("a", "Ra", 100)
		r.Drain()
		r.out.Expect("La+Ra", "Lb+none")
	}
}
