package ktable_test

import (
	"fmt"
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/cdc"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

type (
	textTable = ktable.Table[string, string]
	textRow   = topology.Record[string, string]
)

var (
	leftIn  = topology.NewTopic("left", serde.String(), serde.String())
	rightIn = topology.NewTopic("right", serde.String(), serde.String())
	textOut = topology.NewTopic("out", serde.String(), serde.String())

	innerText = join.Inner(func(l, r string) string { return l + "+" + r })
	leftText  = join.Left(func(l string, r join.Maybe[string]) string { return l + "+" + r.Or("none") })

	epoch = time.UnixMilli(0)
)

// changesOf runs a table, and shows each change as "key=value" or "key deleted".
func changesOf(t *testing.T, build func(*topology.Builder) textTable, options ...testdriver.Option) (*testdriver.TopologyTestDriver, *testdriver.Output[string, string]) {
	d := testdriver.New(t, func(b *topology.Builder) {
		stream.Changes(build(b)).Map(func(k string, v join.Maybe[string]) (string, string) {
			if v.Present {
				return k, k + "=" + v.Value
			}
			return k, k + " deleted"
		}).To(textOut)
	}, options...)
	return d, d.Output(textOut)
}

func TestLeftRowRemainsWhenItsMatchIsDeleted(t *testing.T) {
	d, out := changesOf(t, func(b *topology.Builder) textTable {
		return ktable.From(b, leftIn).Join(ktable.From(b, rightIn), leftText)
	})
	d.Input(leftIn).Send("k", "L", epoch)
	d.Input(rightIn).Send("k", "a", epoch)
	d.Input(rightIn).Send("k", "b", epoch)
	d.Input(rightIn).Delete("k", epoch)
	out.Expect("k=L+none", "k=L+a", "k=L+b", "k=L+none")
}

func byValue(b *topology.Builder) textTable {
	return ktable.From(b, leftIn).JoinForeign(ktable.From(b, rightIn), func(v string) (string, bool) { return v, v != "none" }, innerText)
}

func TestStaleForeignKeyReplyNeverWins(t *testing.T) {
	for seed := range uint64(200) {
		d, out := changesOf(t, byValue, testdriver.Partitions(4), testdriver.Seed(seed))
		d.Input(rightIn).Queue(textRow{Key: "a", Value: "A"}, textRow{Key: "e", Value: "E"})
		d.Run()
		d.Input(leftIn).Queue(textRow{Key: "k", Value: "a"}, textRow{Key: "k", Value: "e"})
		if got := fmt.Sprint(out.Values()); got != "[k=e+E]" && got != "[k=a+A k=e+E]" {
			t.Fatalf("seed %d: %s", seed, got)
		}
	}
}

func TestForeignKeyThatComesAndGoesGivesOneRowAndOneTombstone(t *testing.T) {
	d, out := changesOf(t, byValue, testdriver.Partitions(2))
	d.Input(rightIn).Send("a", "A", epoch)
	d.Input(leftIn).Send("k", "none", epoch)
	out.Expect()
	d.Input(leftIn).Send("k", "a", epoch)
	d.Input(leftIn).Send("k", "none", epoch)
	d.Input(rightIn).Send("a", "A2", epoch)
	out.Expect("k=a+A", "k deleted")
}

func TestChangeReachesEveryReferringRowOnceThoughTheFanOutIsInterrupted(t *testing.T) {
	for seed := range uint64(10) {
		d, out := changesOf(t, byValue, testdriver.Partitions(2), testdriver.Seed(seed), testdriver.Crashes())
		var want []string
		for i := range 300 {
			d.Input(leftIn).Queue(textRow{Key: fmt.Sprint(i), Value: "a"})
			want = append(want, fmt.Sprint(i, "=a+A"))
		}
		out.Expect()
		d.Input(rightIn).Send("a", "A", epoch)
		out.ExpectAnyOrder(want...)
	}
}

func TestChangeReachesAnAggregateAsOneStep(t *testing.T) {
	d, out := changesOf(t, func(b *topology.Builder) textTable {
		number := func(v string) int { n, _ := strconv.Atoi(v); return n }
		return ktable.From(b, leftIn).MapValues(number).
			GroupBy(func(_ string, n int) string { return []string{"even", "odd"}[n%2] }).
			Aggregate(func(sum, n int) int { return sum + n }, func(sum, n int) int { return sum - n }).
			MapValues(strconv.Itoa)
	})
	d.Input(leftIn).Send("k", "5", epoch)
	d.Input(leftIn).Send("k", "7", epoch)
	out.Expect("odd=5", "odd=7")
	d.Input(leftIn).Send("k", "8", epoch)
	out.Expect("odd deleted", "even=8")
}

func TestRowThatCouldNotBeAddedIsNotSubtracted(t *testing.T) {
	d, out := changesOf(t, func(b *topology.Builder) textTable {
		return ktable.From(b, leftIn, topology.SkipBad()).GroupBy(func(_, _ string) string { return "all" }).
			Aggregate(func(sum int, v string) int { return sum + 12/len(v) }, func(sum int, v string) int { return sum - 12/len(v) }).
			MapValues(strconv.Itoa)
	})
	d.Input(leftIn).Queue(textRow{Key: "a", Value: "x"}, textRow{Key: "b", Value: "xx"}, textRow{Key: "b"}, textRow{Key: "b", Value: "xxx"})
	out.Expect("all=12", "all=18", "all=12", "all=16")
}

func TestUnchangedRowsAreSuppressed(t *testing.T) {
	d, out := changesOf(t, func(b *topology.Builder) textTable { return ktable.From(b, leftIn).SuppressUnchanged() })
	d.Input(leftIn).Queue(textRow{Key: "k", NoValue: true}, textRow{Key: "k"}, textRow{Key: "k"}, textRow{Key: "k", Value: "a"}, textRow{Key: "k", NoValue: true})
	out.Expect("k=", "k=a", "k deleted")
}

func TestRowExpiresUnlessItIsRefreshed(t *testing.T) {
	d, out := changesOf(t, func(b *topology.Builder) textTable { return ktable.From(b, leftIn).Expire(10 * time.Second) })
	send := func(key string, second int64) { d.Input(leftIn).Send(key, "v", time.Unix(second, 0)) }
	send("a", 0)
	send("b", 0)
	send("b", 10)
	out.Expect("a=v", "b=v", "b=v")
	send("c", 11)
	d.Drain()
	out.Expect("c=v", "a deleted")
}

func TestChangedPrimaryKeyMovesTheRow(t *testing.T) {
	type user struct{ ID, Name string }
	changes := topology.NewTopic("left", serde.Bytes(), cdc.Canal[user]())
	d := testdriver.New(t, func(b *topology.Builder) {
		ktable.FromChanges(b, changes, func(u user) string { return u.ID }).MapValues(func(u user) string { return u.Name }).To(textOut)
	})
	d.Input(leftIn).Queue(
		textRow{NoKey: true, Value: `{"type":"INSERT","es":1700000001000,"data":[{"id":"1","name":"a"},{"id":"2","name":"b"}]}`},
		textRow{NoKey: true, Value: `{"type":"ALTER","isDdl":true,"es":1700000001500,"sql":"ALTER TABLE users ADD x INT"}`},
		textRow{NoKey: true, Value: `{"type":"UPDATE","es":1700000002000,"data":[{"id":"3","name":"a"}],"old":[{"id":"1"}]}`})
	first, second := time.Unix(1700000001, 0), time.Unix(1700000002, 0)
	d.Output(textOut).ExpectRecords(textRow{Key: "1", Value: "a", Time: first}, textRow{Key: "2", Value: "b", Time: first},
		textRow{Key: "1", NoValue: true, Time: second}, textRow{Key: "3", Value: "a", Time: second})
}

func TestMaterializedTablesCanBeReadAcrossPartitions(t *testing.T) {
	current := store.NewKeyValue[string, string]("current")
	history := store.NewVersioned[string, string]("history", time.Hour)
	counts := store.NewWindow[string, int64]("counts", time.Hour)
	d := testdriver.New(t, func(b *topology.Builder) {
		rows := ktable.From(b, leftIn)
		rows.Materialize(current)
		rows.MaterializeVersions(history)
		ktable.MaterializeWindows(stream.From(b, leftIn).Window(windows.Tumbling(time.Minute)).Count(stream.EmitUpdates()), counts)
	}, testdriver.Partitions(4))
	for i, key := range []string{"a", "b", "c", "d", "a", "a"} {
		d.Input(leftIn).Send(key, fmt.Sprint(i), time.Unix(int64(20*i), 0))
	}
	d.Input(leftIn).Delete("c", time.Unix(200, 0))
	d.Crash()
	if diff := cmp.Diff(map[string]string{"a": "5", "b": "1"}, maps.Collect(current.Range(d.State(), "a", "d"))); diff != "" {
		t.Error(diff)
	}
	if v, _ := history.AsOf(d.State(), "a", time.Unix(99, 0)); v.Value != "4" || v.Since.Unix() != 80 {
		t.Errorf("a at 99 s is %v", v)
	}
	want := map[time.Time]int64{epoch.UTC(): 1, time.Unix(60, 0).UTC(): 2}
	if diff := cmp.Diff(want, maps.Collect(counts.Range(d.State(), "a", epoch, time.Unix(120, 0)))); diff != "" {
		t.Error(diff)
	}
}
