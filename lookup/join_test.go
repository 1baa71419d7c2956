package lookup_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

type text = stream.Stream[string, string]

func TestKindsOfJoin(t *testing.T) {
	db := &table{rows: map[string][]string{"a": {"A"}, "m": {"M1", "M2"}, "": {"E"}}}
	keyOrNone := func(v string) (string, bool) { return v, v != "none" }
	for name, c := range map[string]struct {
		spec join.Spec[string, string, string]
		want []string
	}{
		"inner": {join.Inner(func(k, row string) string { return k + "=" + row }), []string{"a=A", "m=M1", "m=M2", "=E"}},
		"left":  {join.Left(padded), []string{"a=A", "x=-", "m=M1", "m=M2", "none=-", "=E"}},
		"semi":  {join.Semi[string, string](), []string{"a", "m", ""}},
		"anti":  {join.Anti[string, string](), []string{"x", "none"}},
		"left pads a row whose match fails Where": {
			join.Left(padded).Where(func(_, row string) bool { return row == "M2" }), []string{"a=-", "x=-", "m=M2", "none=-", "=-"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, enrich := range []func(text) text{
				func(s text) text { return s.Lookup(db, keyOrNone, c.spec) },
				func(s text) text { return s.LookupAsync(db, keyOrNone, c.spec) },
			} {
				f := drive(t, enrich)
				f.send("a", "x", "m", "none", "")
				f.out.Expect(c.want...)
				f.called("a", "x", "m", "")
			}
		})
	}
}

func TestResultKeepsKeyTimeAndHeadersAcrossACrash(t *testing.T) {
	f := leftAsync(t, newTable())
	f.script.Latency(time.Second)
	in := record{Key: "k", Value: "a", Time: time.UnixMilli(5), Headers: []topology.Header{{Key: "h", Value: []byte("v")}}}
	f.Input(orders).Queue(in)
	f.out.Expect() // its offset is committed, and its call is out
	f.Crash()
	f.Advance(time.Second)
	in.Value = "a=A"
	f.out.ExpectRecords(in)
	f.Crash()
	f.Advance(time.Second)
	f.out.Expect()
	f.called("a", "a")
}

func TestOrders(t *testing.T) {
	for name, c := range map[string]struct {
		options []topology.Option
		want    []string
	}{
		"input": {nil, []string{"a=A", "b=B", "c=C"}},
		"key":   {[]topology.Option{lookup.KeyOrder()}, []string{"c=C", "a=A", "b=B"}},
		"none":  {[]topology.Option{lookup.Unordered()}, []string{"b=B", "c=C", "a=A"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := leftAsync(t, newTable(), c.options...)
			f.script.KeyLatency("a", 30*ms)
			f.script.KeyLatency("b", 10*ms)
			f.script.KeyLatency("c", 20*ms)
			f.send("1:a", "1:b", "2:c")
			f.Advance(30 * ms)
			f.out.Expect(c.want...)
		})
	}
}

func TestCachedRowDoesNotOvertake(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.Cache(10, time.Hour))
	f.send("a")
	f.script.Latency(ms)
	f.send("b", "a")
	f.Advance(ms)
	f.out.Expect("a=A", "b=B", "a=A")
}

func TestSyncMakesOneCallAtATimeEvenForOneRecordsRows(t *testing.T) {
	f := drive(t, func(s text) text {
		return s.FlatMapValues(func(_, _ string) []string { return []string{"a", "b"} }).Lookup(newTable(), itself, join.Left(padded))
	})
	f.script.Latency(ms)
	f.send("1", "2")
	for _, key := range []string{"a", "b", "a", "b"} {
		f.called(key)
		f.Advance(ms)
	}
	f.out.Expect("a=A", "b=B", "a=A", "b=B")
}

func TestFullLookupStopsReading(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.MaxPending(3), lookup.InFlight(2))
	f.script.Latency(time.Second)
	f.send(slices.Repeat([]string{"a", "b", "c"}, 10)...)
	f.called("a", "b")
	if held := f.Stats().Held; held != 3 {
		t.Errorf("%d records are held, want 3", held)
	}
	f.Drain()
	if got, held := len(f.out.Values()), f.Stats().Held; got != 30 || held != 0 {
		t.Errorf("%d results, and %d records still held", got, held)
	}
}

func TestSlowResultIsNotLateForItsWindow(t *testing.T) {
	for _, crash := range []bool{false, true} {
		f := drive(t, func(s text) text {
			counts := s.LookupAsync(newTable(), itself, join.Left(padded), lookup.Unordered()).Window(windows.Tumbling(10 * ms)).Count()
			return stream.FromTable(counts).Map(func(k windows.Key[string], n int64) (string, string) { return k.Key, fmt.Sprint(n) })
		})
		f.script.KeyLatency("a", time.Second)
		for i, key := range []string{"b", "a", "c"} {
			f.Input(orders).Send("k", key, time.UnixMilli([]int64{1, 2, 100}[i]))
		}
		if crash {
			f.Crash()
		}
		f.out.Expect()
		f.Advance(time.Second)
		f.out.Expect("2")
	}
}

func TestSourceIsOpenedOncePerInstance(t *testing.T) {
	db := newTable()
	f := drive(t, func(s text) text {
		return s.Lookup(db, itself, join.Semi[string, string](), topology.Named("known")).LookupAsync(db, itself, join.Left(padded))
	}, testdriver.Partitions(4))
	f.send("a", "b", "c", "x")
	f.out.ExpectAnyOrder("a=A", "b=B", "c=C")
	if f.Crash(); db.opens != 1 || db.closes != 1 {
		t.Errorf("opened %d times and closed %d", db.opens, db.closes)
	}
}

// Random options, latencies, outages, interleavings and crashes change nothing
// in the results, nor in the order that was asked for.
func TestExactlyOnceUnderCrashesAndOutages(t *testing.T) {
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 1))
		db, options := newTable(), []topology.Option{lookup.InFlight(1 + random.IntN(4)), lookup.MaxPending(1 + random.IntN(12))}
		ordered := true
		switch random.IntN(3) {
		case 1:
			options = append(options, lookup.KeyOrder())
		case 2:
			options, ordered = append(options, lookup.Unordered()), false
		}
		for _, o := range []topology.Option{lookup.Batch(3, 5*ms), lookup.Cache(2, 50*ms), lookup.Breaker(2, time.Second), lookup.RetryMiss(1, 20*ms)} {
			if random.IntN(2) == 0 {
				options = append(options, o)
			}
		}
		if random.IntN(4) == 0 {
			options, ordered = append(options, lookup.PreloadByPartition(), lookup.FallThrough()), false
		}
		f := drive(t, func(s text) text {
			return s.LookupAsync(db, func(v string) string { return v[3:] }, join.Left(padded), options...)
		}, testdriver.Partitions(3), testdriver.Seed(seed), testdriver.Crashes())
		want := map[string][]string{}
		for i := range 60 {
			own, key := fmt.Sprint(random.IntN(5)), string("abcx"[random.IntN(4)])
			value := fmt.Sprintf("%03d%s", i, key)
			f.Input(orders).Queue(record{Key: own, Value: value})
			want[own] = append(want[own], value+"="+append(db.rows[key], "-")[0])
			if random.IntN(5) == 0 {
				f.script.KeyLatency(key, time.Duration(random.IntN(40))*ms)
				f.script.Fail([]error{nil, nil, errDown}[random.IntN(3)])
				f.Advance(time.Duration(random.IntN(30)) * ms)
			}
		}
		f.script.Fail(nil)
		f.Drain()
		got := map[string][]string{}
		for _, r := range f.out.Records() {
			got[r.Key] = append(got[r.Key], r.Value)
		}
		for own := range want {
			if !ordered {
				slices.Sort(got[own])
			}
			if !slices.Equal(got[own], want[own]) {
				t.Fatalf("seed %d, key %s:\n got %v\nwant %v", seed, own, got[own], want[own])
			}
		}
	}
}

func TestBuildReportsEveryMistake(t *testing.T) {
	file := lookup.File[string, string]("f", "f.csv", "id", lookup.FileEncoding("colour"))
	_, err := topology.Build(func(b *topology.Builder) {
		s := stream.From(b, orders, lookup.Preload())
		s.Lookup(newTable(), itself, join.Left(padded), lookup.Unordered(), lookup.MissTTL(0), lookup.Batch(0, 0),
			lookup.FallbackOnOutage(7), lookup.RefreshEvery(time.Hour), lookup.PreloadTimeout(0))
		s.LookupAsync(file, itself, join.Right(func(join.Maybe[string], string) string { return "" }),
			lookup.FallThrough(), lookup.FailOnOutage(), lookup.DeadLetterOnOutage("a b"),
			lookup.InvalidateBy(results, func(string) []int { return nil }))
		s.Lookup(lookup.Source[string, string](nil), itself, join.Left(padded))
	})
	mentions(t, err, "join_test.go", "does not apply here", "need LookupAsync", "MissTTL needs lookup.Cache", "Batch needs", "needs a string",
		"only a preload is refreshed", "PreloadTimeout", "colour", "right join is not possible", "can only be read whole", "choose one of",
		`"a b" cannot be`, "keys of another type", "source is nil")
}
