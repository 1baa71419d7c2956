// Package kafkatest runs a test on the embedded broker, and again on Apache
// Kafka when BRAID_KAFKA names one as host:port.
package kafkatest

import (
	"context"
	"crypto/rand"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/braid/braid/internal/embedded"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/record"
)

// Patience bounds every wait. Only a failing test uses it up.
const Patience = 90 * time.Second

// Cluster is one test's view of a cluster.
type Cluster struct {
	Brokers []string
	Client  *kafka.Client
	// Fake is the embedded broker, or nil on Apache Kafka.
	Fake *kfake.Cluster
	// SessionTimeout is a short one that the cluster accepts.
	SessionTimeout time.Duration

	t      *testing.T
	prefix string
}

// Each runs test as a subtest for each kind of broker.
func Each(t *testing.T, test func(*testing.T, *Cluster)) {
	t.Run("embedded", func(t *testing.T) { test(t, Embedded(t)) })
	t.Run("apache", func(t *testing.T) { test(t, Apache(t)) })
}

// Embedded starts a broker for this test alone.
func Embedded(t *testing.T, opts ...kfake.Opt) *Cluster {
	t.Helper()
	b, err := embedded.Start("", opts...)
	Must(t, err)
	t.Cleanup(func() { Must(t, b.Close()) })
	c := connect(t, b.Addrs())
	c.Fake, c.SessionTimeout = b.Fake, 3*time.Second
	return c
}

// Apache connects to the cluster that BRAID_KAFKA names, or skips the test.
// Topics named with Name are deleted when the test ends.
func Apache(t *testing.T) *Cluster {
	t.Helper()
	addr := os.Getenv("BRAID_KAFKA")
	if addr == "" {
		t.Skip("set BRAID_KAFKA=host:port to run on Apache Kafka")
	}
	c := connect(t, strings.Split(addr, ","))
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), Patience)
		defer cancel()
		all, err := c.Client.AllTopics(ctx)
		Must(t, err)
		var ours []string
		for name := range all {
			if strings.HasPrefix(name, c.prefix) {
				ours = append(ours, name)
			}
		}
		Must(t, c.Client.DeleteTopics(ctx, ours...))
	})
	return c
}

func connect(t *testing.T, brokers []string) *Cluster {
	t.Helper()
	client, err := kafka.Dial(t.Context(), kafka.Config{Brokers: brokers, DialTimeout: Patience})
	Must(t, err)
	t.Cleanup(client.Close)
	return &Cluster{Brokers: brokers, Client: client, SessionTimeout: 6 * time.Second, t: t, prefix: "t" + strings.ToLower(rand.Text()[:8]) + "-"}
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Context returns a context that ends with the test, or when patience does.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually waits until done reports true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Name makes a topic name or an application id that no other test uses.
func (c *Cluster) Name(name string) string { return c.prefix + name }

// Topic creates the topic Name(name), with no time retention, and returns its name.
func (c *Cluster) Topic(name string, partitions int) string {
	c.t.Helper()
	_, err := c.Client.CreateTopics(Context(c.t), kafka.TopicSpec{Name: c.Name(name), Partitions: partitions, Configs: map[string]string{"retention.ms": "-1"}})
	Must(c.t, err)
	return c.Name(name)
}

// Producer starts a producer, which is transactional unless the id is "".
func (c *Cluster) Producer(transactionalID string) *kafka.Producer {
	c.t.Helper()
	p, err := c.Client.NewProducer(Context(c.t), kafka.ProducerConfig{TransactionalID: transactionalID, TransactionTimeout: Patience})
	Must(c.t, err)
	return p
}

// Write appends records to one partition, outside any transaction.
func (c *Cluster) Write(part kafka.Partition, records ...record.Record) {
	c.t.Helper()
	_, err := c.Producer("").Send(Context(c.t), []kafka.Batch{{Partition: part, Records: records}})
	Must(c.t, err)
}

// Read returns what is committed in a topic now, one partition after another.
func (c *Cluster) Read(topic string) []record.Record {
	c.t.Helper()
	ctx := Context(c.t)
	topics, err := c.Client.Topics(ctx, topic)
	Must(c.t, err)
	parts := kafka.Partitions(topic, topics[topic].Partitions)
	starts, err := c.Client.ListOffsets(ctx, parts, kafka.Start)
	Must(c.t, err)
	ends, err := c.Client.ListOffsets(ctx, parts, kafka.StableEnd)
	Must(c.t, err)
	f := c.Client.NewFetcher(4 << 20)
	defer f.Close()
	var all []record.Record
	for _, part := range parts {
		Must(c.t, f.Read(ctx, part, starts[part], ends[part], func(chunk kafka.Chunk) error {
			all = append(all, chunk.Clone()...)
			return nil
		}))
	}
	return all
}
