package stream_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// keysByPartition returns a key for each of n partitions.
func keysByPartition(n int) []string {
	keys := make([]string, n)
	for i := range 100 * n {
		key := fmt.Sprint("k", i)
		keys[record.Murmur2Partition([]byte(key), int32(n))] = key
	}
	return keys
}

func rekeyedCount(options ...topology.Option) func(*topology.Builder) texts {
	return func(b *topology.Builder) texts {
		in := stream.From(b, leftIn, options...).KeyBy(func(string) string { return "all" })
		counts := in.Window(windows.Tumbling(10 * ms)).Count()
		reportLate(in)
		return describeWindows(counts)
	}
}

func TestFastPartitionDoesNotMakeASlowOneLateAcrossARepartition(t *testing.T) {
	r := newRig(t, rekeyedCount(), testdriver.Partitions(2))
	fast, slow := r.Input(leftIn).Partition(0), r.Input(leftIn).Partition(1)
	fast.Send("k", "", milli(1))
	fast.Send("k", "", milli(1000))
	slow.Send("k", "", milli(2))
	r.out.Expect()
	slow.Send("k", "", milli(10))
	r.out.Expect("all[0,10)=2")
	r.Output(lateOut).Expect()
}

func TestIdlePartitionStopsHoldingResultsBack(t *testing.T) {
	r := newRig(t, rekeyedCount(topology.IdleAfter(time.Minute)), testdriver.Partitions(2))
	busy, quiet := r.Input(leftIn).Partition(0), r.Input(leftIn).Partition(1)
	busy.Send("k", "", milli(1))
	r.Advance(59 * time.Second)
	busy.Send("k", "", milli(15))
	r.out.Expect()
	r.Advance(time.Second)
	r.out.Expect("all[0,10)=1")

	// It has taken on the other's watermark, also after a restart.
	r.Crash()
	quiet.Send("k", "too old", milli(5))
	r.Output(lateOut).Expect("too old[0,10)")
}

func TestPartitionThatIsNeverIdleHoldsResultsBackForGood(t *testing.T) {
	r := newRig(t, rekeyedCount(topology.IdleAfter(0)), testdriver.Partitions(2))
	r.Input(leftIn).Partition(0).Queue(rec("k", "", 1), rec("k", "", 15))
	r.Advance(time.Hour)
	r.out.Expect()
}

func TestBackfillHoldsLittleMoreStateThanLiveTraffic(t *testing.T) {
	const rows = 60_000
	var lead, lefts, rights int
	r := newRig(t, func(b *topology.Builder) texts {
		rekey := func(v string) string { return v }
		watch := func(count *int) func(string, string) {
			return func(string, string) { *count++; lead = max(lead, lefts-rights, rights-lefts) }
		}
		// The two sources run in different tasks.
		return stream.From(b, leftIn).Peek(watch(&lefts)).KeyBy(rekey).
			IntervalJoin(stream.From(b, rightIn).Peek(watch(&rights)).KeyBy(rekey), windows.Between(0, 0), innerText)
	}, testdriver.Partitions(32))
	for i := range int64(rows) {
		r.Input(leftIn).Partition(0).Queue(rec("", fmt.Sprint(i), i))
		r.Input(rightIn).Partition(0).Queue(rec("", fmt.Sprint(i), i))
	}
	if got := len(r.out.Values()); got != rows || lead > rows/4 {
		t.Errorf("%d of %d rows were joined, and one source led by %d records", got, rows, lead)
	}
}

func TestRecordFarInTheFutureIsBadAndMakesNothingLate(t *testing.T) {
	now := testdriver.StartAt(milli(0))
	r := newRig(t, rekeyedCount(), now)
	wantText(t, r.Fails(func() { r.left("k", "", 25*3_600_000) }), "left[0] offset 0", "ahead of the clock", "topology.MaxFuture")

	r = newRig(t, rekeyedCount(topology.MaxFuture(time.Second), topology.SkipBad()), now)
	r.left("k", "", 1001)
	r.left("k", "", 1)
	r.Drain()
	r.out.Expect("all[0,10)=1")
}
