package testdriver_test

import (
	"context"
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

func TestDrainReadsWhatClosingWindowsWriteToTheTopologysOwnTopics(t *testing.T) {
	pair := join.Inner(func(l, r string) string { return l + r })
	build := func(b *topology.Builder) {
		for _, hop := range [][2]string{{"in", "mid"}, {"mid", "last"}, {"last", "out"}} {
			s := stream.From(b, stringTopic(hop[0]))
			s.Join(s, windows.Tumbling(time.Minute), pair).To(stringTopic(hop[1]))
		}
	}
	for seed := range uint64(20) {
		d := testdriver.New(t, build, testdriver.Partitions(2), testdriver.Seed(seed), testdriver.Crashes())
		d.Input(stringTopic("in")).Queue(topology.Record[string, string]{Key: "k", Value: "x", Time: d.Now()})
		d.Drain()
		if got := d.Output(stringTopic("out")).Values(); !slices.Equal(got, []string{"xxxxxxxx"}) {
			t.Errorf("seed %d: got %q", seed, got)
		}
	}
}

func TestDrainEndsACycleOnceNothingCanComeRound(t *testing.T) {
	suffixes := lookup.Func("suffixes", func(context.Context, string) (string, bool, error) { return "x", true, nil })
	d := testdriver.New(t, func(b *topology.Builder) {
		longer := stream.From(b, stringTopic("loop")).LookupAsync(suffixes, join.SameKey, join.Inner(func(v, suffix string) string { return v + suffix }))
		longer.Filter(func(_, v string) bool { return len(v) < 3 }).To(stringTopic("loop"))
		longer.To(stringTopic("out"))
	})
	d.Lookup[string]("suffixes").Latency(time.Second)
	d.Input(stringTopic("loop")).Queue(topology.Record[string, string]{Key: "k", Value: "x", Time: d.Now()})
	d.Drain()
	d.Output(stringTopic("out")).Expect("xx", "xxx")
}
