package runner_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/runner"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// hooks holds each test's commit hook, by application id.
var hooks sync.Map

func TestMain(m *testing.M) {
	runner.CommitHook.Store(new(func(id string, step runner.Step) error {
		if hook, ok := hooks.Load(id); ok {
			return hook.(func(runner.Step) error)(step)
		}
		return nil
	}))
	goleak.VerifyTestMain(m)
}

var (
	must       = kafkatest.Must
	eventually = kafkatest.Eventually
)

type topic = topology.Topic[string, string]

// rig is one app on one cluster. By default it counts the records of in by their
// values, which takes a repartition and a store.
type rig struct {
	*kafkatest.Cluster
	t       *testing.T
	id      string
	in, out topic
	build   func(*topology.Builder)
	sent    map[string]int
}

func newRig(t *testing.T, c *kafkatest.Cluster, partitions int) *rig {
	r := &rig{Cluster: c, t: t, id: c.Name("app"), sent: map[string]int{}}
	r.in, r.out = r.topic("in", partitions), r.topic("out", partitions)
	r.build = func(b *topology.Builder) { r.count(stream.From(b, r.in).KeyBy(func(v string) string { return v })) }
	return r
}

func each(t *testing.T, partitions int, test func(*testing.T, *rig)) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, c *kafkatest.Cluster) { test(t, newRig(t, c, partitions)) })
}

func (r *rig) count(s stream.Stream[string, string]) {
	s.Count(topology.Named("counts")).Pipe(stream.FromTable).MapValues(func(n int64) string { return strconv.FormatInt(n, 10) }).To(r.out)
}

func (r *rig) topic(name string, partitions int) topic {
	return topology.NewTopic(r.Topic(name, partitions), serde.String(), serde.String())
}

func (r *rig) hook(f func(runner.Step) error) { hooks.Store(r.id, f) }

// put writes "key=value" or "key=value@time" records, placed by murmur2.
func (r *rig) put(to topic, records ...string) {
	r.t.Helper()
	ctx := kafkatest.Context(r.t)
	topics, err := r.Client.Topics(ctx, to.Name())
	must(r.t, err)
	var batches []kafka.Batch
	for _, text := range records {
		text, at, _ := strings.Cut(text, "@")
		key, value, _ := strings.Cut(text, "=")
		millis, _ := strconv.ParseInt(at, 10, 64)
		part := kafka.Partition{Topic: to.Name(), Index: record.Murmur2Partition([]byte(key), int32(topics[to.Name()].Partitions))}
		batches = append(batches, kafka.Batch{Partition: part, Records: []record.Record{{Key: []byte(key), Value: []byte(value), Time: millis}}})
	}
	_, err = r.Producer("").Send(ctx, batches)
	must(r.t, err)
}

// send writes n more records to be counted.
func (r *rig) send(n int) {
	r.t.Helper()
	var records []string
	for i := range n {
		word := fmt.Sprint("w", i%23)
		r.sent[word]++
		records = append(records, fmt.Sprint(i, "=", word))
	}
	r.put(r.in, records...)
}

// awaitCounts waits until each word's output is 1, 2, ... up to what was sent.
func (r *rig) awaitCounts() {
	r.t.Helper()
	eventually(r.t, "every record is counted", func() bool {
		got := map[string]int{}
		for _, rec := range r.Read(r.out.Name()) {
			word := string(rec.Key)
			if got[word]++; string(rec.Value) != strconv.Itoa(got[word]) || got[word] > r.sent[word] {
				r.t.Fatalf("output %d of %d for %s is %s", got[word], r.sent[word], word, rec.Value)
			}
		}
		return maps.Equal(got, r.sent)
	})
}

func (r *rig) output() (all []string) {
	for _, rec := range r.Read(r.out.Name()) {
		all = append(all, string(rec.Key)+"="+string(rec.Value))
	}
	slices.Sort(all)
	return all
}

func (r *rig) awaitOutput(want ...string) {
	r.t.Helper()
	eventually(r.t, fmt.Sprint("the output is ", want), func() bool { return len(r.output()) >= len(want) })
	if diff := cmp.Diff(want, r.output()); diff != "" {
		r.t.Fatal(diff)
	}
}

// internal returns the app's one internal topic of a kind.
func (r *rig) internal(kind string) string {
	r.t.Helper()
	all, err := r.Client.AllTopics(kafkatest.Context(r.t))
	must(r.t, err)
	for name := range all {
		if strings.HasPrefix(name, r.id+"--"+kind) {
			return name
		}
	}
	r.t.Fatalf("there is no %s topic", kind)
	return ""
}

func (r *rig) offset(topic string, at kafka.Position) int64 {
	r.t.Helper()
	part := kafka.Partition{Topic: topic}
	offsets, err := r.Client.ListOffsets(kafkatest.Context(r.t), []kafka.Partition{part}, at)
	must(r.t, err)
	return offsets[part]
}

type option = func(*runner.Config)

func bounded(c *runner.Config)    { c.StopAtEnd = true }
func acceptLoss(c *runner.Config) { c.AcceptDataLoss = true }

type instance struct {
	*runner.Runner
	t      *testing.T
	cancel context.CancelFunc
	wait   func() error
}

// start runs an instance on a state folder, or on a new one for "".
func (r *rig) start(dir string, options ...option) *instance {
	r.t.Helper()
	if dir == "" {
		dir = r.t.TempDir()
	}
	built, err := topology.Build(r.build)
	must(r.t, err)
	log := slog.New(slog.NewTextHandler(r.t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	cfg := runner.Config{
		ID: r.id, Topology: opaque.Open(built), Log: log, Dir: dir,
		CommitInterval: 20 * time.Millisecond, SessionTimeout: 2 * r.SessionTimeout, MemoryBudget: 16 << 20,
	}
	for _, o := range options {
		o(&cfg)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*kafkatest.Patience)
	in, done := &instance{Runner: runner.New(cfg), t: r.t, cancel: cancel}, make(chan error, 1)
	go func() {
		err := in.Run(ctx, kafka.Config{Brokers: r.Brokers, Logger: log, DialTimeout: kafkatest.Patience})
		log.Debug("stopped", "error", err)
		done <- err
	}()
	in.wait = sync.OnceValue(func() error { return <-done })
	r.t.Cleanup(func() { cancel(); _ = in.wait() })
	return in
}

func (in *instance) stop() {
	in.t.Helper()
	in.cancel()
	must(in.t, in.wait())
}

// fails waits for the instance to stop with a one-line error that holds all of texts.
func (in *instance) fails(texts ...string) {
	in.t.Helper()
	err := in.wait()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "\n") {
			in.t.Fatalf("got %v, want one line with %q", err, text)
		}
	}
}

func (in *instance) ready(role runner.Role) (n int) {
	for _, t := range in.Status().Tasks {
		if t.Role == role && t.Ready {
			n++
		}
	}
	return n
}

func (in *instance) awaitReady(role runner.Role, n int) {
	in.t.Helper()
	eventually(in.t, fmt.Sprintf("%d %s tasks are ready", n, role), func() bool { return in.ready(role) == n })
}

// gate holds whoever passes it first until it is opened.
type gate struct {
	reached, opened chan struct{}
	pass, open      func()
}

func newGate() *gate {
	g := &gate{reached: make(chan struct{}), opened: make(chan struct{})}
	first := make(chan struct{}, 1)
	first <- struct{}{}
	g.open = sync.OnceFunc(func() { close(g.opened) })
	g.pass = func() {
		select {
		case <-first:
			close(g.reached)
			<-g.opened
		default:
		}
	}
	return g
}
