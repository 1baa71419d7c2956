package compat

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/topology"
)

func TestResumesFromVersion1Changelogs(t *testing.T) {
	t.Parallel()
	c := kafkatest.Embedded(t)
	readSnapshot(t).load(t, c)
	expectRemaining(t, c, t.TempDir())
}

// Kafka is given no state at all, so a folder that was wiped or misread cannot be made good.
func TestResumesFromAVersion1StateFolder(t *testing.T) {
	t.Parallel()
	c, dir := kafkatest.Embedded(t), t.TempDir()
	ids := stateless(t).load(t, c)
	readSnapshot(t).adopt(t, copyFolder(t, dir), ids)
	expectRemaining(t, c, dir)
}

func TestEveryOperatorsOutputDependsOnTheFixtures(t *testing.T) {
	t.Parallel()
	c := kafkatest.Embedded(t)
	stateless(t).load(t, c)
	send(t, c, after)
	must(t, run(kafkatest.Context(t), c, t.TempDir(), false, app.StopAtEnd()))
	got := output(c)
	for name, want := range remaining {
		if slices.Equal(got[name], want) {
			t.Errorf("%s gives %q even with no state", name, want)
		}
	}
}

func TestFixturesHoldUnreadRepartitionRecords(t *testing.T) {
	unread := ""
	readSnapshot(t).each(heldLink, func(p *savedPartition) {
		for _, r := range p.Records[p.below(p.Committed.Next):] {
			unread += string(r.Value)
		}
	})
	if strings.Contains(unread, "j1") || !strings.Contains(unread, "j2") || !strings.Contains(unread, "j3") {
		t.Errorf("the unread rows are %q, want j2 and j3", unread)
	}
}

// stateless is the snapshot with empty changelogs and an emptied global table.
func stateless(t *testing.T) *snapshot {
	t.Helper()
	s := readSnapshot(t)
	s.emptyChangelogs()
	s.each("codes", func(p *savedPartition) {
		for i := range p.Records {
			p.Records[i].Value = nil
		}
	})
	return s
}

func expectRemaining(t *testing.T, c *kafkatest.Cluster, dir string) {
	t.Helper()
	send(t, c, after)
	// The end of a bounded run expires nothing, so an endless one goes first.
	runUntil(t, c, dir, false, func() {
		kafkatest.Eventually(t, "the new lease is out", func() bool { return t.Failed() || slices.Contains(output(c)["expire"], "b new") })
	})
	must(t, run(kafkatest.Context(t), c, dir, false, app.StopAtEnd()))
	got := output(c)
	for name, want := range remaining {
		if diff := cmp.Diff(want, got[name]); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func run(ctx context.Context, c *kafkatest.Cluster, dir string, stalled bool, more ...app.Option) error {
	return app.Run(ctx, appID, everyOperator(stalled), append(more,
		app.Brokers(c.Brokers...), app.StateDir(dir), app.CreateTopics(partitions), app.SessionTimeout(time.Minute), app.Logger(quiet))...)
}

// runUntil runs the app for as long as wait takes, and stops it cleanly.
func runUntil(t *testing.T, c *kafkatest.Cluster, dir string, stalled bool, wait func()) {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := run(ctx, c, dir, stalled); err != nil {
			t.Error(err)
		}
	}()
	defer func() { stop(); <-done }()
	wait()
}

func send(t *testing.T, c *kafkatest.Cluster, inputs []input) {
	t.Helper()
	ctx := kafkatest.Context(t)
	cluster, err := app.Connect(ctx, app.Brokers(c.Brokers...), app.CreateTopics(partitions), app.Logger(quiet))
	must(t, err)
	defer func() { must(t, cluster.Close()) }()
	for _, name := range []string{"streams", "tables"} {
		must(t, cluster.CreateTopic(ctx, name, partitions))
	}
	for _, in := range inputs {
		must(t, cluster.Produce(ctx, topic(in.topic), topology.Record[string, string]{
			Key: in.key, NoKey: in.key == "", Value: in.value, NoValue: in.value == "", Time: epoch.Add(time.Duration(in.second) * time.Second),
			Headers: []topology.Header{{Key: "trace", Value: []byte(in.value)}},
		}))
	}
}

// output returns each operator's committed results, sorted.
func output(c *kafkatest.Cluster) map[string][]string {
	records, last := c.Read("streams"), map[string]record.Record{}
	for _, r := range c.Read("tables") {
		last[string(r.Key)] = r
	}
	for _, r := range last {
		records = append(records, r)
	}
	byOperator := map[string][]string{}
	for _, r := range records {
		name, key, _ := strings.Cut(string(r.Key), " ")
		byOperator[name] = append(byOperator[name], key+" "+string(r.Value))
		slices.Sort(byOperator[name])
	}
	return byOperator
}
