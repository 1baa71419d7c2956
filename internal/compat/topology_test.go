package compat

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// This topology wrote the fixtures, so a change to it must be one that a user
// could make to a running app. A new operator gets a fixture of its own.

type (
	texts     = stream.Stream[string, string]
	textTable = ktable.Table[string, string]
	maybe     = join.Maybe[string]
)

const (
	appID      = "shop"
	partitions = 2
	links      = appID + "--repartition-"
	changelogs = appID + "--changelog-"
	// heldLink is the repartition topic that a stalled lookup leaves unread.
	heldLink = links + "repartition-jobs"
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func topic(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, serde.String(), serde.String())
}

func pair(l, r string) string               { return l + "+" + r }
func padRight(l string, r maybe) string     { return pair(l, r.Or("none")) }
func padBoth(l, r maybe) string             { return pair(l.Or("none"), r.Or("none")) }
func always(key string) func(string) string { return func(string) string { return key } }

// emit writes a stream to "streams", where every record counts.
func emit(name string, s texts) {
	s.Map(func(k, v string) (string, string) { return name + " " + k, v }).To(topic("streams"))
}

// keep writes a table to "tables", where only each key's last record counts.
func keep[V any](name string, t ktable.Table[string, V]) {
	stream.Changes(t).Map(func(k string, v join.Maybe[V]) (string, string) {
		if !v.Present {
			return name + " " + k, "deleted"
		}
		return name + " " + k, fmt.Sprint(v.Value)
	}).To(topic("tables"))
}

// everyOperator uses each operator that keeps state. While stalled, its lookup
// gets no answer and its wall-clock timers put themselves off.
func everyOperator(stalled bool) func(*topology.Builder) {
	return func(b *topology.Builder) {
		// Idleness would make results depend on the wall clock.
		timing := []topology.Option{topology.OutOfOrder(10 * time.Second), topology.IdleAfter(0)}
		left, right := stream.From(b, topic("left"), timing...), stream.From(b, topic("right"), timing...)
		people, cities := ktable.From(b, topic("people"), timing...), ktable.From(b, topic("cities"), timing...)

		streamJoins(left, right)
		aggregates(left)
		tableOperators(people, cities, left.Reduce(pair))
		nullKeys(stream.From(b, topic("strays"), timing...), ktable.Versioned(b, topic("stray-rates"), time.Hour, timing...))
		badMember(ktable.From(b, topic("members"), timing...))
		keep("expire", ktable.From(b, topic("leases"), timing...).Expire(time.Minute))

		emit("table", left.JoinTable(people, join.SameKey, join.Left(padRight)))
		// The wait's deadline is stored as a wall-clock time, which must lie ahead for as long as the fixtures last.
		emit("waiting", left.JoinTable(cities, always("bern"), join.Left(padRight), stream.WaitForRow(200*365*24*time.Hour), topology.Named("patient")))
		emit("skewed", left.JoinTable(cities, always("oslo"), join.Left(padRight), stream.SkewedOn("oslo")))
		emit("as-of", left.JoinAsOf(ktable.Versioned(b, topic("rates"), time.Hour, timing...), join.SameKey, join.Left(padRight)))
		emit("global", left.JoinGlobal(ktable.Global(b, topic("codes"), ktable.OnDisk()), always("x"), join.Left(padRight)))
		emit("process", left.Process(processor(stalled)))

		answers := lookup.Func("answers", func(ctx context.Context, key string) (string, bool, error) {
			if stalled {
				<-ctx.Done()
			}
			return "answer", true, ctx.Err()
		})
		emit("lookup", stream.From(b, topic("jobs"), topology.DeadLetter("dead")).Repartition().
			Lookup(answers, always("question"), join.Inner(pair)).
			MapRecords(func(r topology.Record[string, string]) (string, error) {
				trace, _ := r.Header("trace")
				return fmt.Sprintf("%s at %v with %s", r.Value, r.Time.Sub(epoch), trace), nil
			}))
	}
}

func streamJoins(left, right texts) {
	emit("interval", left.IntervalJoin(right, windows.Between(0, 30*time.Second), join.Full(padBoth)))
	emit("window-join", left.Join(right, windows.Tumbling(time.Minute), join.Inner(pair)))
	emit("cogroup", left.CoGroup(right, windows.Session(10*time.Second), func(_ windows.Key[string], l, r iter.Seq[string]) string {
		return fmt.Sprint(slices.Collect(l), slices.Collect(r))
	}))
	emit("regular", stream.Changes(left.RegularJoin(right, join.Left(padRight), stream.TTL(time.Hour))).
		Map(func(k join.RowKey[string], v maybe) (string, string) {
			return k.Key, fmt.Sprintf("%s of %s and %s", v.Or("deleted"), k.Left, k.Right)
		}))
}

func aggregates(left texts) {
	keep("count", left.Count())
	emit("distinct", left.Distinct(time.Minute))
	for _, w := range []struct {
		name string
		in   windows.Windows
	}{{"tumbling", windows.Tumbling(time.Minute)}, {"session", windows.Session(10 * time.Second)}, {"sliding", windows.Sliding(20 * time.Second)}} {
		emit(w.name, stream.FromTable(left.Window(w.in).Reduce(pair, topology.Named(w.name))).
			Map(func(k windows.Key[string], v string) (string, string) {
				return k.Key, fmt.Sprintf("%s from %v", v, k.Start.Sub(epoch))
			}))
	}
}

func tableOperators(people, cities, visits textTable) {
	keep("table-join", people.Join(visits, join.Inner(pair)))
	keep("foreign", people.JoinForeign(cities, func(city string) string { return city }, join.Inner(pair)))
	keep("join-on", people.JoinOn(cities,
		func(_, city string) (string, bool) { return city, true },
		func(city, _ string) (string, bool) { return city, true },
		padBoth, join.Inner(pair)))
	keep("regroup", people.GroupBy(func(_, city string) string { return city }).Count())
	keep("suppress", people.SuppressUnchanged())
}

// nullKeys holds rows with no key in windows, in sessions and while they wait.
func nullKeys(strays texts, rates ktable.VersionedTable[string, string]) {
	other := strays.MapValues(strings.ToUpper)
	emit("null-window", strays.Join(other, windows.Tumbling(time.Minute), join.Full(padBoth), topology.Named("null-window")))
	emit("null-session", strays.Join(other, windows.Session(time.Minute), join.Full(padBoth), topology.Named("null-session")))
	emit("null-as-of", strays.JoinAsOf(rates, always("a"), join.Left(padRight)))
}

// badMember has a row that could not be added, and so must never be subtracted.
func badMember(members textTable) {
	keep("bad-member", members.GroupBy(func(_, _ string) string { return "all" }).Aggregate(
		func(sum, v string) string {
			if v == "bad" {
				panic("a bad member")
			}
			return sum + "+" + v
		},
		func(sum, v string) string { return sum + "-" + v }, topology.SkipBad()))
}

const wallDelay = 300 * time.Millisecond

func processor(stalled bool) topology.Processor[string, string, string] {
	seen := store.NewKeyValue[string, string]("seen", store.TTL(time.Hour))
	slots := store.NewWindow[string, string]("slots", time.Hour)
	history := store.NewVersioned[string, string]("history", time.Hour)
	return topology.Processor[string, string, string]{
		Stores: []store.Store{seen, slots, history},
		OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
			before, _ := seen.Get(c, r.Key)
			seen.Put(c, r.Key, before+r.Value)
			slots.Put(c, r.Key, r.Time, r.Value)
			history.Put(c, r.Key, r.Time, r.Value)
			if c.SetTimer(topology.EventClock, r.Time.Add(30*time.Second)); stalled {
				c.SetTimer(topology.WallClock, c.Now().Add(wallDelay))
			}
			return nil
		},
		OnTimer: func(c *topology.Context[string, string], t topology.Timer[string]) error {
			switch {
			case t.Clock == topology.EventClock:
				set := t.Time.Add(-30 * time.Second)
				all, _ := seen.Get(c, t.Key)
				slot, _ := slots.Get(c, t.Key, set)
				version, _ := history.AsOf(c, t.Key, set)
				c.Forward(fmt.Sprintf("seen %s, slot %s, version %s", all, slot, version.Value))
			case stalled:
				c.SetTimer(topology.WallClock, c.Now().Add(wallDelay))
			default:
				c.Forward("wall clock")
			}
			return nil
		},
	}
}
