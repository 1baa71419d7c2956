package stream_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/ktable"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

type (
	textProcessor = topology.Processor[string, string, string]
	textContext   = topology.Context[string, string]
)

func processing(p textProcessor) func(*topology.Builder) texts {
	return func(b *topology.Builder) texts { return stream.From(b, leftIn).Process(p) }
}

// watchdog reports a key that has been silent for ten milliseconds.
func watchdog(clock topology.Clock) textProcessor {
	deadlines := store.NewKeyValue[string, time.Time]("deadlines")
	return textProcessor{
		Stores: []store.Store{deadlines},
		OnRecord: func(c *textContext, r text) error {
			if before, found := deadlines.Get(c, r.Key); found {
				c.CancelTimer(clock, before)
			}
			deadline := map[topology.Clock]time.Time{topology.EventClock: r.Time, topology.WallClock: c.Now()}[clock].Add(10 * ms)
			deadlines.Put(c, r.Key, deadline)
			c.SetTimer(clock, deadline)
			return nil
		},
		OnTimer: func(c *textContext, t topology.Timer[string]) error {
			c.Forward(fmt.Sprint("silent at ", t.Time.UnixMilli()))
			return nil
		},
	}
}

func TestEventTimersFireWhenTheWatermarkPassesAndSurviveACrash(t *testing.T) {
	r := newRig(t, processing(watchdog(topology.EventClock)))
	r.left("a", "", 0)
	r.left("a", "", 5)
	r.Crash()
	r.left("b", "", 15)
	r.out.Expect()
	r.left("b", "", 16)
	r.out.ExpectRecords(rec("a", "silent at 15", 15))
	r.Drain()
	r.out.ExpectRecords(rec("b", "silent at 26", 26))
}

func TestWallClockTimersFireOnTheDriversClock(t *testing.T) {
	r := newRig(t, processing(watchdog(topology.WallClock)), testdriver.StartAt(milli(1000)))
	r.left("a", "", 0)
	r.Advance(9 * ms)
	r.Crash()
	r.out.Expect()
	r.Advance(ms)
	r.out.Expect("silent at 1010")
}

func TestPeriodicTimerEndsWithTheData(t *testing.T) {
	r := newRig(t, processing(textProcessor{
		OnRecord: func(c *textContext, r text) error {
			if r.Value == "start" {
				c.SetTimer(topology.EventClock, r.Time)
			}
			return nil
		},
		OnTimer: func(c *textContext, t topology.Timer[string]) error {
			c.Forward(fmt.Sprint(t.Time.UnixMilli()))
			c.SetTimer(topology.EventClock, t.Time.Add(10*ms))
			return nil
		},
	}))
	r.Input(leftIn).Queue(rec("k", "start", 0), rec("k", "", 25))
	r.Drain()
	r.out.Expect("0", "10", "20")
}

func TestProcessorReadsBroadcastRulesAndAddsHeaders(t *testing.T) {
	r := newRig(t, func(b *topology.Builder) texts {
		rules := ktable.Global(b, rightIn)
		return processing(textProcessor{OnRecord: func(c *textContext, r text) error {
			for rule := range rules.All(c) {
				if strings.Contains(r.Value, rule) {
					c.Forward(r.Value, topology.Header{Key: "rule", Value: []byte(rule)})
				}
			}
			return nil
		}})(b)
	})
	r.left("k", "abc", 0)
	r.right("1", "b", 0)
	r.left("k", "abc", 1)
	r.out.ExpectRecords(text{Key: "k", Value: "abc", Time: milli(1), Headers: []topology.Header{{Key: "rule", Value: []byte("b")}}})
}

func TestUndeclaredStoreStopsTheApp(t *testing.T) {
	p := watchdog(topology.EventClock)
	p.Stores = nil
	r := newRig(t, processing(p))
	wantText(t, r.Fails(func() { r.left("k", "", 0) }), "store deadlines is not among the processor's Stores")
}

func TestStatelessOperatorsKeepTimeAndRouteRecords(t *testing.T) {
	d := testdriver.New(t, func(b *topology.Builder) {
		short, long := stream.From(b, leftIn).
			FlatMapValues(func(_, v string) []string { return strings.Fields(v) }).
			Filter(func(_, v string) bool { return v != "the" }).
			Branch(func(_, v string) bool { return len(v) < 4 })
		short.KeyByOptional(func(v string) (string, bool) { return v, v != "a" }).To(textOut)
		long.ToEach(func(_, v string) topology.Topic[string, string] { return textTopic("words-" + v[:1]) })
	})
	d.Input(leftIn).Send("k", "the quick fox jumps a", milli(7))
	d.Output(textOut).ExpectRecords(rec("fox", "fox", 7), text{NoKey: true, Value: "a", Time: milli(7)})
	d.Output(textTopic("words-q")).ExpectRecords(rec("k", "quick", 7))
	d.Output(textTopic("words-j")).Expect("jumps")
}
