package stream_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

func intervalJoin(lower, upper time.Duration, spec join.Spec[string, string, string], options ...topology.Option) func(*topology.Builder) texts {
	return func(b *topology.Builder) texts {
		return stream.From(b, leftIn, options...).IntervalJoin(stream.From(b, rightIn, options...), windows.Between(lower, upper), spec)
	}
}

func TestLeftRowIsNotPaddedBeforeItsMatchArrives(t *testing.T) {
	r := newRig(t, intervalJoin(-10*ms, 10*ms, leftText))
	r.left("k", "L", 0)
	r.out.Expect()
	r.right("k", "R", 5)
	r.Drain()
	r.out.Expect("L+R")
}

func TestPairsTakeTheLaterTimeAndPaddedRowsTheirOwn(t *testing.T) {
	r := newRig(t, intervalJoin(0, 100*ms, leftText))
	r.left("a", "La", 0)
	r.left("b", "Lb", 1)
	r.right("a", "Ra", 100)
	r.right("b", "Rb", 102)
	r.Drain()
	r.out.ExpectRecords(rec("a", "La+Ra", 100), rec("b", "Lb+none", 1))
}

func TestRowIsPaddedOnlyOnceTheWatermarkHasPassedItsInterval(t *testing.T) {
	r := newRig(t, intervalJoin(0, 100*ms, leftText))
	r.left("a", "L", 0)
	r.reach(100)
	r.out.Expect()
	r.reach(101)
	r.out.Expect("L+none")
}

func TestEveryPartitionEmitsItsExpiredRows(t *testing.T) {
	r := newRig(t, intervalJoin(0, 10*ms, leftText), testdriver.Partitions(2))
	keys := keysByPartition(2)
	for _, key := range keys {
		r.left(key, "old", 0)
	}
	for _, key := range keys {
		r.left(key, "new", 50)
		r.right(key, "R", 50)
	}
	r.out.ExpectAnyOrder("old+none", "old+none", "new+R", "new+R")
}

func TestSilenceClosesTheIntervalOnlyWhenTheWatermarkFollowsTheClock(t *testing.T) {
	still := newRig(t, intervalJoin(0, time.Hour, leftText))
	still.left("k", "L", 0)
	still.Advance(24 * time.Hour)
	still.out.Expect()

	r := newRig(t, intervalJoin(0, time.Hour, leftText, topology.FollowClock()))
	r.left("k", "L", 0)
	r.Advance(59 * time.Minute)
	r.out.Expect()
	r.Advance(2 * time.Minute)
	r.out.Expect("L+none")
}

func TestPaddedRowIsNotLateDownstream(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		return intervalJoin(0, time.Hour, leftText)(b).Window(windows.Tumbling(time.Minute)).Count().Pipe(describeWindows)
	})
	r.left("k", "L", 0)
	r.reach(30 * 60_000)
	r.reach(2 * 3_600_000)
	r.out.Expect("k[0,60000)=1")
}

func TestIntervalStateEmptiesAsTheWatermarkMovesOn(t *testing.T) {
	r := newRig(t, intervalJoin(-10*ms, 10*ms, innerText))
	for i := range int64(100) {
		r.left(fmt.Sprint("l", i), "L", i)
		r.right(fmt.Sprint("r", i), "R", i)
	}
	if r.Stats().Held == 0 {
		t.Fatal("nothing was held to begin with")
	}
	r.reach(1_000_000)
	if held := r.Stats().Held; held != 0 {
		t.Errorf("%d rows are still held", held)
	}
}

func TestZeroKeysJoinLikeAnyOtherAndNullKeysMatchNothing(t *testing.T) {
	numbered := topology.NewTopic("numbered", serde.Int64(), serde.String())
	d := testdriver.New(t, func(b *topology.Builder) {
		intervalJoin(0, 0, fullText)(b).To(textOut)
		n := stream.From(b, numbered)
		n.IntervalJoin(n, windows.Between(0, 0), innerText).Map(func(_ int64, v string) (string, string) { return "", v }).To(textOut)
	}, testdriver.Partitions(3))
	d.Input(leftIn).Queue(rec("", "empty", 1), text{NoKey: true, Value: "null", Time: milli(1)})
	d.Input(rightIn).Queue(rec("", "empty", 1), text{NoKey: true, Value: "null", Time: milli(1)})
	d.Input(numbered).Send(0, "zero", milli(1))
	d.Drain()
	d.Output(textOut).ExpectAnyOrder("empty+empty", "null+none", "none+null", "zero+zero")
}

func TestPairCarriesTheLeftHeadersAndShowsBothTimes(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		rekeyed := stream.From(b, leftIn).KeyBy(func(string) string { return "k" })
		return rekeyed.IntervalJoin(stream.From(b, rightIn), windows.Between(0, 10*ms), innerText.WithTimes(func(s string, at join.Times) string {
			return fmt.Sprint(s, " after ", at.Right.Sub(at.Left))
		}))
	})
	headers := []topology.Header{{Key: "traceparent", Value: []byte("00-1")}, {Key: "null"}}
	r.Input(leftIn).Queue(text{Key: "x", Value: "L", Time: milli(1), Headers: headers})
	r.Run()
	r.Crash()
	r.Input(rightIn).Queue(text{Key: "k", Value: "R", Time: milli(8), Headers: []topology.Header{{Key: "other"}}})
	r.out.ExpectRecords(text{Key: "k", Value: "L+R after 7ms", Time: milli(8), Headers: headers})
}

func TestProcessingTimeJoinsByArrival(t *testing.T) {
	r := newRig(t, intervalJoin(0, time.Minute, leftText, topology.ProcessingTime()))
	r.left("a", "La", 5_000_000)
	r.left("b", "Lb", 0)
	r.Advance(time.Minute)
	r.right("a", "Ra", 0)
	r.out.Expect("La+Ra")
	r.Advance(ms)
	r.out.Expect("Lb+none")
}

func TestRegularJoinRetractsItsPaddingAndForgetsAfterItsTTL(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		joined := stream.From(b, leftIn).RegularJoin(stream.From(b, rightIn), leftText, stream.TTL(100*ms))
		return stream.Changes(joined).Map(func(k join.RowKey[string], v maybe) (string, string) { return k.Key, v.Or("deleted") })
	})
	r.left("k", "L", 0)
	r.reach(100)
	r.right("k", "R1", 100)
	r.out.Expect("L+none", "deleted", "L+R1")
	r.reach(101)
	r.right("k", "R2", 101)
	r.out.Expect()
}
