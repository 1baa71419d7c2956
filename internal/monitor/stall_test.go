package monitor_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/internal/monitor"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

func TestEveryInstanceNamesTheSilentPartition(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, c *kafkatest.Cluster) {
		t.Parallel()
		d := deploy(t, c)
		clicks := topology.NewTopic(c.Topic("clicks", 4), serde.String(), serde.String())
		build := func(b *topology.Builder) {
			stream.From(b, clicks, topology.IdleAfter(5*time.Minute)).KeyBy(strings.ToUpper).Window(windows.Tumbling(time.Second)).Count(topology.Named("per-page"))
		}
		click := func(partition int32, at time.Time) {
			c.Write(kafka.Partition{Topic: clicks.Name(), Index: partition}, record.Record{Key: []byte("k"), Value: []byte("home"), Time: at.UnixMilli()})
		}
		for p, at := range []int{9, 9, 1, 9} {
			click(int32(p), minute(at))
		}
		a, b := d.start(build, app.InstanceID("a")), d.start(build, app.InstanceID("b"))
		settle(t, a, b)

		silent, elsewhere := clicks.Name()+"[2]", 0
		for _, in := range []*instance{a, b} {
			sentence := "waiting for " + regexp.QuoteMeta(silent) + `(: no record for \d+ s, idle in| on instance [ab]: no record for \d+ s or more, idle within) \d min`
			h := in.awaitHold(monitor.Stalled, "^"+sentence+"$")
			if strings.Contains(h.Text, "on instance") {
				elsewhere++
			}
			if !slices.Equal(h.Operators, []string{"per-page"}) || !slices.Equal(h.Partitions, []string{silent}) {
				t.Errorf("got %+v", h)
			}
			kafkatest.Eventually(t, "the log has the sentence", func() bool { return regexp.MustCompile(`WARN msg="` + sentence).MatchString(in.logged()) })
			if got := in.metric("braid_operator_stalled", "operator=per-page"); got != 1 {
				t.Errorf("the metric is %v", got)
			}
		}
		if elsewhere != 1 {
			t.Errorf("%d instances say that another holds the partition", elsewhere)
		}

		click(2, minute(9))
		for _, in := range []*instance{a, b} {
			kafkatest.Eventually(t, "the log says that it is over", func() bool { return strings.Contains(in.logged(), "no longer stalled") })
			if n := strings.Count(in.logged(), "waiting for "+silent); n != 1 {
				t.Errorf("the stall was logged %d times", n)
			}
		}
	})
}

func TestBlockedUserCodeIsNamed(t *testing.T) {
	t.Parallel()
	d := deploy(t, kafkatest.Embedded(t))
	topic, unblock := topology.NewTopic(d.Topic("in", 1), serde.String(), serde.String()), make(chan struct{})
	defer close(unblock)
	in := d.start(func(b *topology.Builder) { stream.From(b, topic).Peek(func(string, string) { <-unblock }) })
	settle(t, in)
	d.send(topic, topology.Record[string, string]{Key: "k"})
	in.awaitHold(monitor.Waiting, `^the task that reads .*in\[0\] has been in one step for \d+ s`)
	in.expect("/healthz", 200, "running")
}

func TestCountersOutliveAReopenedTask(t *testing.T) {
	t.Parallel()
	d := deploy(t, kafkatest.Embedded(t))
	topic, failures := topology.NewTopic(d.Topic("in", 1), serde.String(), serde.String()), 0
	in := d.start(func(b *topology.Builder) {
		stream.From(b, topic).MapRecords(func(r topology.Record[string, string]) (string, error) {
			if r.Key == "flaky" && failures < 2 {
				failures++
				return "", fmt.Errorf("not now: %w", serde.ErrUnavailable)
			}
			return r.Value, nil
		}, topology.Named("shaky")).Peek(func(string, string) {}, topology.Named("after"))
	})
	d.send(topic, make([]topology.Record[string, string], 10)...)
	kafkatest.Eventually(t, "the first records are committed", func() bool {
		offsets, err := d.Client.CommittedOffsets(t.Context(), d.id, nil, false)
		must(t, err)
		return offsets[kafka.Partition{Topic: topic.Name()}].Next == 10
	})
	d.send(topic, topology.Record[string, string]{Key: "flaky"})
	kafkatest.Eventually(t, "all records are counted", func() bool { return in.metric("braid_edge_rows_total", "to=after") == 11 })
	if got := in.metric("braid_edge_rows_total", "to=shaky"); got != 13 {
		t.Errorf("got %v, want 11 records and 2 repeats", got)
	}
}
