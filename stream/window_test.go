package stream_test

import (
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

func counting(w windows.Windows, outOfOrder time.Duration, options ...topology.Option) func(*topology.Builder) texts {
	return func(b *topology.Builder) texts {
		in := stream.From(b, leftIn, topology.OutOfOrder(outOfOrder))
		counts := in.Window(w).Count(options...)
		reportLate(in)
		return describeWindows(counts)
	}
}

func TestClosedWindowStaysClosedAcrossARestart(t *testing.T) {
	r := newRig(t, counting(windows.Tumbling(10*ms), 0))
	r.left("k", "first", 1)
	r.left("k", "second", 20)
	r.Crash()
	r.left("k", "third", 2)
	r.Drain()
	r.out.Expect("k[0,10)=1", "k[20,30)=1")
	r.Output(lateOut).Expect("third[0,10)")
}

func TestWindowsBefore1970(t *testing.T) {
	r := newRig(t, counting(windows.Tumbling(10*ms), 0))
	r.left("k", "", -1)
	r.Drain()
	r.out.ExpectRecords(rec("k", "k[-10,0)=1", -1))
}

func TestRecordCanBeLateForOneWindowAndInTimeForTheNext(t *testing.T) {
	r := newRig(t, counting(windows.Hopping(20*ms, 10*ms).Grace(5*ms), 0))
	r.left("x", "", 25)
	r.left("k", "v", 15)
	r.Drain()
	r.out.ExpectAnyOrder("k[10,30)=1", "x[10,30)=1", "x[20,40)=1")
	r.Output(lateOut).Expect("v[0,20)")
}

func TestDisorderedRecordsMakeOneSession(t *testing.T) {
	r := newRig(t, counting(windows.Session(10*ms), 10*ms))
	r.left("k", "", 0)
	r.left("k", "", 5)
	r.left("k", "", 0)
	r.Drain()
	r.out.Expect("k[0,15)=3")
}

func TestRecordsExactlyOneGapApartShareASession(t *testing.T) {
	r := newRig(t, counting(windows.Session(10*ms), 0))
	r.left("a", "", 0)
	r.left("b", "", 10)
	r.left("a", "", 10)
	r.Drain()
	r.out.ExpectAnyOrder("a[0,20)=2", "b[10,20)=1")
}

func TestUpdatesOfMergedSessionsDeleteTheOldOnes(t *testing.T) {
	r := newRig(t, counting(windows.Session(10*ms), 100*ms, stream.EmitUpdates()))
	r.left("k", "", 0)
	r.left("k", "", 20)
	r.left("k", "", 10)
	r.Drain()
	r.out.Expect("k[0,10)=1", "k[20,30)=1", "k[0,10)=deleted", "k[20,30)=deleted", "k[0,30)=3")
}

func TestCalendarDaysFollowTheLocalClock(t *testing.T) {
	for _, c := range []struct {
		zone, at   string
		offset     time.Duration
		start, end string
	}{
		{"America/New_York", "2024-03-10T12:00:00Z", 0, "2024-03-10T05:00:00Z", "2024-03-11T04:00:00Z"},  // 23 hours
		{"America/New_York", "2024-11-04T04:30:00Z", 0, "2024-11-03T04:00:00Z", "2024-11-04T05:00:00Z"},  // 25 hours
		{"America/Sao_Paulo", "2018-11-04T03:00:00Z", 0, "2018-11-04T03:00:00Z", "2018-11-05T02:00:00Z"}, // no midnight
		{"America/Sao_Paulo", "2018-11-04T02:59:59Z", 0, "2018-11-03T03:00:00Z", "2018-11-04T03:00:00Z"},
		{"America/Havana", "2023-11-05T05:30:00Z", 0, "2023-11-05T04:00:00Z", "2023-11-06T05:00:00Z"}, // two midnights
		{"Pacific/Apia", "2011-12-30T10:00:00Z", 0, "2011-12-30T10:00:00Z", "2011-12-31T10:00:00Z"},   // a day skipped
		{"Asia/Kolkata", "1965-06-01T00:00:00Z", 6 * time.Hour, "1965-05-31T00:30:00Z", "1965-06-01T00:30:00Z"},
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		parse := func(s string) int64 {
			at, err := time.Parse(time.RFC3339, s)
			if err != nil {
				t.Fatal(err)
			}
			return at.UnixMilli()
		}
		r := newRig(t, counting(windows.Days(1, zone).Offset(c.offset), 0))
		r.left(c.zone, "", parse(c.at))
		r.Drain()
		r.out.Expect(fmt.Sprintf("%s[%d,%d)=1", c.zone, parse(c.start), parse(c.end)))
	}
}

func TestCoGroupReadsAWindowLargerThanMemoryInTimeOrder(t *testing.T) {
	const rows, budget = 20_000, 128 << 10
	r := newRig(t, func(b *topology.Builder) texts {
		disorder := topology.OutOfOrder(time.Minute)
		return stream.From(b, leftIn, disorder).CoGroup(stream.From(b, rightIn, disorder), windows.Tumbling(time.Minute),
			func(_ windows.Key[string], left, right iter.Seq[string]) string {
				n := 0
				for v := range left {
					if want := fmt.Sprintf("%0100d", n); v != want {
						return fmt.Sprintf("row %d is %s", n, strings.TrimLeft(v, "0"))
					}
					n++
				}
				for range right {
					n = -1
				}
				return fmt.Sprint(n, " rows")
			})
	}, testdriver.MemoryBudget(budget), testdriver.StateDir(t.TempDir()))
	for i := range int64(rows) {
		at := i * 7919 % rows
		r.Input(leftIn).Queue(rec("k", fmt.Sprintf("%0100d", at), at))
	}
	r.Run()
	r.Crash()
	r.Drain()
	r.out.Expect("20000 rows")
}

func TestDistinctDropsRepeatsWithinTheSpan(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		return stream.From(b, leftIn, topology.OutOfOrder(5*ms)).Distinct(10 * ms)
	})
	r.left("a", "first", 10)
	r.left("a", "earlier", 6)
	r.left("b", "other", 12)
	r.Crash()
	r.left("a", "repeat", 19)
	r.left("a", "again", 20)
	r.out.Expect("first", "other", "again")
}

func TestGroupFoldsSeveralStreamsIntoOneAggregate(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		lengths := stream.From(b, rightIn).MapValues(func(v string) int { return len(v) })
		return stream.Group(stream.From(b, leftIn), func(acc, v string) string { return acc + v }).
			And(lengths, func(acc string, n int) string { return fmt.Sprint(acc, n) }).
			Aggregate().Pipe(stream.FromTable)
	}, testdriver.Partitions(3, "right"))
	r.left("k", "a", 0)
	r.right("k", "four", 0)
	r.left("k", "b", 0)
	r.out.Expect("a", "a4", "a4b")
}
