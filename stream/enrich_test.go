package stream_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

func itself(v string) string { return v }

func tableJoin(options ...topology.Option) func(*topology.Builder) texts {
	return func(b *topology.Builder) texts {
		return stream.From(b, leftIn).JoinTable(ktable.From(b, rightIn), join.SameKey, leftText, options...)
	}
}

func TestStreamWaitsUntilTheTableHasLoaded(t *testing.T) {
	derived := func(b *topology.Builder) texts {
		rows := stream.From(b, rightIn).Map(func(k, v string) (string, string) { return k, v }).ToTable()
		return stream.From(b, leftIn).JoinTable(rows, join.SameKey, leftText)
	}
	for _, build := range []func(*topology.Builder) texts{tableJoin(), derived} {
		for seed := range uint64(30) {
			r := newRig(t, build, testdriver.Partitions(3), testdriver.Seed(seed), testdriver.Crashes())
			r.Input(leftIn).Queue(rec("k", "L", 50))
			r.Input(rightIn).Queue(rec("k", "old", 60), rec("j", "", 70), rec("k", "R", 100))
			r.out.Expect("L+R")
		}
	}
}

func TestSourceThatFeedsBothSidesIsNotAwaited(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		return stream.From(b, leftIn).JoinTable(ktable.From(b, leftIn), join.SameKey, innerText)
	})
	r.Input(leftIn).Queue(rec("k", "a", 1), rec("k", "b", 2))
	r.out.Expect("a+a", "b+b")
}

func TestJoinsThatAwaitEachOtherDoNotDeadlock(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		one := stream.From(b, leftIn).JoinTable(ktable.From(b, rightIn), join.SameKey, leftText, topology.Named("one"))
		return one.Merge(stream.From(b, rightIn).JoinTable(ktable.From(b, leftIn), join.SameKey, leftText))
	})
	r.Input(leftIn).Queue(rec("a", "L", 1))
	r.Input(rightIn).Queue(rec("b", "R", 1))
	r.out.ExpectAnyOrder("L+none", "R+none")
}

func TestSilentTableIsJoinedAfterARestart(t *testing.T) {
	r := newRig(t, tableJoin())
	r.right("k", "R", 0)
	r.Crash()
	r.left("k", "L", 1)
	r.out.Expect("L+R")
}

func TestRowThatStopsPassingAFilterNoLongerMatches(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		good := ktable.From(b, rightIn).Filter(func(_, v string) bool { return v == "good" })
		return stream.From(b, leftIn).JoinTable(good, join.SameKey, leftText)
	})
	r.right("k", "good", 0)
	r.left("k", "L1", 1)
	r.right("k", "bad", 2)
	r.left("k", "L2", 3)
	r.out.Expect("L1+good", "L2+none")
}

func TestRecordWaitsForItsRowForAStatedTime(t *testing.T) {
	r := newRig(t, tableJoin(stream.WaitForRow(time.Minute)))
	r.left("a", "La", 0)
	r.left("b", "Lb", 0)
	r.Advance(time.Minute - ms)
	r.Crash()
	r.out.Expect()
	r.right("a", "R", 0)
	r.out.Expect("La+R")
	r.Crash()
	r.Advance(ms)
	r.out.Expect("Lb+none")
}

func strategyOf(t *testing.T, build func(*topology.Builder) texts, partitions map[string]int) string {
	t.Helper()
	built, err := topology.Build(func(b *topology.Builder) { build(b) })
	if err != nil {
		t.Fatal(err)
	}
	d, err := built.Describe(partitions)
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.CutLast(d.String(), "strategy: ")
	strategy, _, _ := strings.Cut(rest, "\n")
	return strategy
}

func TestStrategyFollowsThePartitionCounts(t *testing.T) {
	for _, c := range []struct {
		stream, table int
		want          string
	}{{4, 4, "co-partitioned"}, {8, 2, "bucket"}, {6, 4, "repartitioned"}, {2, 8, "repartitioned"}} {
		if got := strategyOf(t, tableJoin(), map[string]int{"left": c.stream, "right": c.table}); got != c.want {
			t.Errorf("with %d and %d partitions the strategy is %s, want %s", c.stream, c.table, got, c.want)
		}
		r := newRig(t, tableJoin(), testdriver.Partitions(c.stream, "left"), testdriver.Partitions(c.table, "right"))
		var want []string
		for _, key := range keysByPartition(c.stream) {
			r.Input(rightIn).Queue(rec(key, key, 0))
			r.Input(leftIn).Queue(rec(key, "L", 0))
			want = append(want, "L+"+key)
		}
		r.out.ExpectAnyOrder(want...)
	}
}

func TestBucketJoinDoesNotUndoAChosenNumberOfTasks(t *testing.T) {
	got := strategyOf(t, func(b *topology.Builder) texts {
		return stream.From(b, leftIn).Repartition(stream.Partitions(8)).JoinTable(ktable.From(b, rightIn), join.SameKey, leftText)
	}, map[string]int{"left": 2, "right": 2})
	if got != "repartitioned" {
		t.Errorf("the strategy is %s", got)
	}
}

func TestSkewJoinSpreadsAHotKeyOverTheTasks(t *testing.T) {
	const records, tasks = 20_000, 8
	busiest := func(options ...topology.Option) float64 {
		r := newRig(t, func(b *topology.Builder) texts {
			return stream.From(b, leftIn).JoinTable(ktable.From(b, rightIn), itself, innerText, append(options, topology.Named("join"))...)
		}, testdriver.Partitions(tasks))
		for i := range 100 {
			r.Input(rightIn).Queue(rec(fmt.Sprint(i), "R", 0))
		}
		rng := rand.New(rand.NewPCG(1, 1))
		for i := range records {
			key := 0
			if rng.IntN(5) == 0 {
				key = 1 + rng.IntN(99)
			}
			if r.Input(leftIn).Queue(rec(fmt.Sprint(i), fmt.Sprint(key), 1)); i%500 == 0 {
				r.Run()
			}
		}
		if got := len(r.out.Values()); got != records {
			t.Errorf("%d records were joined", got)
		}
		var most int64
		for _, s := range r.StatsByTask("join") {
			most = max(most, s.Matched)
		}
		// A change to the hot row reaches every task.
		r.right("0", "new", 2)
		for range tasks {
			r.left("x", "0", 3)
			r.out.Expect("0+new")
		}
		return float64(most) / (records / tasks)
	}
	plain, detected, named := busiest(), busiest(stream.Skewed()), busiest(stream.SkewedOn("0"))
	t.Logf("the busiest task takes %.2f times the mean plainly, %.2f with detection and %.2f with the key named", plain, detected, named)
	if plain < 6 || detected > 2 || named > 2 {
		t.Fail()
	}
}

func asOfJoin(shape func(ktable.VersionedTable[string, string]) ktable.VersionedTable[string, string], options ...topology.Option) func(*topology.Builder) texts {
	return func(b *topology.Builder) texts {
		in, versions := stream.From(b, leftIn), ktable.Versioned(b, rightIn, 0)
		if shape != nil {
			versions = shape(versions)
		}
		out := in.JoinAsOf(versions, join.SameKey, leftText, options...)
		reportLate(in)
		return out
	}
}

func TestOldVersionIsKeptForAStreamThatLags(t *testing.T) {
	r := newRig(t, asOfJoin(nil))
	r.right("k", "a", 1)
	r.right("k", "b", 5)
	r.right("j", "", 10)
	r.left("k", "L", 3)
	r.out.Expect("L+a")
	r.left("k", "L", 9)
	r.left("k", "behind", 3)
	r.out.Expect("L+b")
	r.Output(lateOut).Expect("behind")
}

func TestAsOfJoinWaitsForTheTableUnlessImmediate(t *testing.T) {
	for want, options := range map[string][]topology.Option{"L+b": nil, "L+a": {stream.Immediate()}} {
		r := newRig(t, asOfJoin(nil, options...))
		r.right("k", "a", 1)
		r.left("k", "L", 5)
		r.right("k", "b", 5)
		r.right("k", "c", 6)
		r.out.Expect(want)
	}
}

func TestRecordThatNeedsADroppedVersionIsLateNotAMiss(t *testing.T) {
	r := newRig(t, asOfJoin(func(v ktable.VersionedTable[string, string]) ktable.VersionedTable[string, string] {
		return v.MaxVersions(2)
	}))
	r.Input(rightIn).Queue(rec("k", "a", 1), rec("k", "b", 5), rec("k", "c", 9))
	r.Run()
	r.left("k", "L3", 3)
	r.left("k", "L6", 6)
	r.out.Expect("L6+b")
	r.Output(lateOut).Expect("L3")
}

func TestHistoryIsPrunedToEachKeysNewestVersion(t *testing.T) {
	r := newRig(t, asOfJoin(nil))
	r.right("k", "first", 0)
	one := r.Stats().Held
	for i := range int64(100) {
		r.right("k", fmt.Sprint(i), i)
	}
	// The versions, and one timer for them all.
	if held := r.Stats().Held; held != one+99+1 {
		t.Errorf("%d entries are held for 100 versions, and %d for one", held, one)
	}
	r.reach(1000)
	r.reach(1001)
	r.left("k", "L", 1001)
	r.reach(1002)
	r.out.Expect("L+99")
	if held := r.Stats().Held; held > one+4 {
		t.Errorf("%d entries are still held", held)
	}
}

func TestGlobalTableIsFoundByKeyIndexRangeAndScan(t *testing.T) {
	// A row is a word, and its range runs from its first letter to its last.
	initial := func(v string) string { return v[:1] }
	for _, options := range [][]topology.Option{nil, {ktable.OnDisk()}} {
		r := newRig(t, func(b *topology.Builder) texts {
			words, in := ktable.Global(b, rightIn, options...), stream.From(b, leftIn)
			by := func(how string) texts { return in.Filter(func(k, _ string) bool { return k == how }) }
			return by("key").JoinGlobal(words, itself, leftText).
				Merge(by("index").JoinGlobal(words.Index(initial), itself, leftText)).
				Merge(by("range").JoinGlobal(words.Ranges(func(v string) (string, string) { return v[:1], v[len(v)-1:] }, cmp.Compare), itself, leftText)).
				Merge(by("scan").JoinGlobalScan(words, leftText.Where(func(l, r string) bool { return strings.Contains(r, l) })))
		}, testdriver.Partitions(3))
		ask := func(how, what string, want ...string) {
			t.Helper()
			r.left(how, what, 0)
			r.out.Expect(want...)
		}
		r.Input(rightIn).Partition(2).Queue(rec("1", "ant", 0), rec("2", "ape", 0), rec("3", "cow", 0))
		ask("key", "2", "2+ape")
		ask("index", "a", "a+ant", "a+ape")
		ask("range", "e", "e+ant", "e+ape", "e+cow")
		ask("range", "x", "x+none")
		ask("scan", "o", "o+cow")
		r.right("1", "dog", 0)
		r.Input(rightIn).Partition(2).Delete("3", milli(0))
		ask("key", "3", "3+none")
		ask("index", "a", "a+ape")
		ask("range", "f", "f+dog")
		ask("scan", "o", "o+dog")
	}
}
