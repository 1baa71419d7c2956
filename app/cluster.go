package app

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/topology"
)

// Cluster is a small typed Kafka client, for loading an app's input and reading
// its output in programs and tests. It is safe for concurrent use.
type Cluster struct {
	settings *settings
	brokers  []string
	client   *kafka.Client
	release  func() error

	mu       sync.Mutex
	producer *kafka.Producer
	// unkeyed is the partition for the next record with no key.
	unkeyed int
}

// Connect connects to a cluster. It takes the same options as [Run], and ignores
// those that concern only a running app.
//
// With no [Brokers] it starts an embedded broker, which runs until Close. That
// keeps its topics in memory, or under [StateDir] if one is given.
func Connect(ctx context.Context, opts ...Option) (*Cluster, error) {
	s, err := newSettings(opts)
	if err != nil {
		return nil, err
	}
	if s.stateDir == "" {
		return connect(ctx, s, "")
	}
	return connect(ctx, s, s.embeddedDir())
}

func connect(ctx context.Context, s *settings, embeddedDir string) (*Cluster, error) {
	cfg, release, err := s.reach(embeddedDir)
	if err != nil {
		return nil, err
	}
	client, err := kafka.Dial(ctx, cfg)
	if err != nil {
		return nil, errors.Join(err, release())
	}
	return &Cluster{settings: s, brokers: cfg.Brokers, client: client, release: release}, nil
}

// Brokers returns the addresses to give to [Brokers], so that an app runs on
// this cluster.
func (c *Cluster) Brokers() []string { return slices.Clone(c.brokers) }

// Close closes the connections, and stops the embedded broker if Connect started one.
func (c *Cluster) Close() error {
	c.client.Close()
	return c.release()
}

// CreateTopic makes a topic with the cluster's default settings, but for any
// that are given, such as "retention.ms=-1". It is no error if the topic exists
// with that many partitions; its settings then stay as they are.
//
// Kafka's retention goes by record timestamps, and results are stamped with
// their event time. So the output of a run over old data needs a longer one.
func (c *Cluster) CreateTopic(ctx context.Context, name string, partitions int, settings ...string) error {
	configs := map[string]string{}
	for _, setting := range settings {
		key, value, ok := strings.Cut(setting, "=")
		if !ok || key == "" {
			return fmt.Errorf("topic %q: setting %q: want name=value, such as retention.ms=-1", name, setting)
		}
		configs[key] = value
	}
	if err := errors.Join(kafka.CheckTopicName(name), checkPartitions(partitions)); err != nil {
		return err
	}
	topics, err := c.client.CreateTopics(ctx, kafka.TopicSpec{Name: name, Partitions: partitions, Replicas: c.settings.replicas, Configs: configs})
	if got := topics[name].Partitions; err == nil && got != partitions {
		return fmt.Errorf("topic %q exists with %d partitions, not %d", name, got, partitions)
	}
	return err
}

// partitions counts a topic's partitions. A missing topic is made with create of
// them, unless that is 0.
func (c *Cluster) partitions(ctx context.Context, name string, create int) (int, error) {
	topics, err := c.client.Topics(ctx, name)
	if err == nil && len(topics) == 0 && create > 0 {
		topics, err = c.client.CreateTopics(ctx, kafka.TopicSpec{Name: name, Partitions: create, Replicas: c.settings.replicas})
	}
	if err == nil && len(topics) == 0 {
		err = fmt.Errorf("topic %q does not exist (create it, or check its name and the brokers)", name)
	}
	return topics[name].Partitions, err
}

// Produce writes records to a topic, and returns when the brokers have them.
// Each goes to the partition of its key, in order, and once; one with a zero
// Time is stamped now. A missing topic is treated as [CreateTopics] says.
//
// If a record cannot be encoded, none is written. After any other error, some
// may have been. Many records to a call are much faster than one.
func (c *Cluster) Produce[K, V any](ctx context.Context, topic topology.Topic[K, V], records ...topology.Record[K, V]) error {
	t := opaque.Open(topic)
	if err := t.Check(); err != nil {
		return err
	}
	encoded, now := make([]record.Record, len(records)), time.Now()
	for i, r := range records {
		if r.Time.IsZero() {
			r.Time = now
		}
		var err error
		if encoded[i], err = encodeRecord(t, r); err != nil {
			return fmt.Errorf("record %d for topic %s: %w", i, t.Name, err)
		}
	}
	return c.produce(ctx, t.Name, t.Partitioner, encoded)
}

func encodeRecord[K, V any](t graph.Topic[K, V], r topology.Record[K, V]) (out record.Record, err error) {
	if out.Time = r.Time.UnixMilli(); out.Time < 0 {
		return out, fmt.Errorf("its time, %v, is before 1970, which Kafka cannot store (put it in the value, and use topology.EventTime)", r.Time)
	}
	if !r.NoKey {
		if out.Key, err = graph.Encode(t.Key, []byte{}, r.Key); err != nil {
			return out, fmt.Errorf("encode key: %w", err)
		}
	}
	if !r.NoValue {
		if out.Value, err = graph.Encode(t.Value, make([]byte, 0, 64), r.Value); err != nil {
			return out, fmt.Errorf("encode value: %w", err)
		}
	}
	for _, h := range r.Headers {
		out.Headers = append(out.Headers, record.Header(h))
	}
	return out, nil
}

func (c *Cluster) produce(ctx context.Context, topic string, by graph.Partitioner, records []record.Record) error {
	n, err := c.partitions(ctx, topic, c.settings.newTopicPartitions())
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	batches := make([]kafka.Batch, n)
	for _, r := range records {
		p := int32(c.unkeyed % n)
		if r.Key == nil {
			c.unkeyed++
		} else if p = by.Partition(r.Key, int32(n)); p < 0 || int(p) >= n {
			return fmt.Errorf("topic %s: partitioner %s gave partition %d of %d", topic, by.Name, p, n)
		}
		batches[p].Partition, batches[p].Records = kafka.Partition{Topic: topic, Index: p}, append(batches[p].Records, r)
	}
	if c.producer == nil {
		if c.producer, err = c.client.NewProducer(ctx, kafka.ProducerConfig{Compression: c.settings.codec}); err != nil {
			return err
		}
	}
	if _, err = c.producer.Send(ctx, batches); err != nil {
		c.producer = nil
	}
	return err
}

// Read yields the records that are committed in a topic when it starts, one
// partition after another, waiting for any transaction that is then open. An
// error is the last thing that it yields.
func (c *Cluster) Read[K, V any](ctx context.Context, topic topology.Topic[K, V]) iter.Seq2[topology.Record[K, V], error] {
	return func(yield func(topology.Record[K, V], error) bool) {
		t, stopped := opaque.Open(topic), errors.New("stopped")
		err := t.Check()
		if err == nil {
			err = c.read(ctx, t.Name, func(p kafka.Partition, raw *record.Record) error {
				r, err := decodeRecord(t, raw)
				if err != nil {
					return fmt.Errorf("%s offset %d: %w", p, raw.Offset, err)
				}
				if !yield(r, nil) {
					return stopped
				}
				return nil
			})
		}
		if err != nil && !errors.Is(err, stopped) {
			yield(topology.Record[K, V]{}, err)
		}
	}
}

func (c *Cluster) read(ctx context.Context, topic string, visit func(kafka.Partition, *record.Record) error) error {
	n, err := c.partitions(ctx, topic, 0)
	if err != nil {
		return err
	}
	parts := kafka.Partitions(topic, n)
	starts, err := c.client.ListOffsets(ctx, parts, kafka.Start)
	if err != nil {
		return err
	}
	// Up to the high watermark, since committed records can lie behind an open transaction.
	ends, err := c.client.ListOffsets(ctx, parts, kafka.End)
	if err != nil {
		return err
	}
	f := c.client.NewFetcher(4 << 20)
	defer f.Close()
	for _, p := range parts {
		err := f.Read(ctx, p, starts[p], ends[p], func(chunk kafka.Chunk) error {
			for i := range chunk.Records {
				if err := visit(p, &chunk.Records[i]); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func decodeRecord[K, V any](t graph.Topic[K, V], raw *record.Record) (r topology.Record[K, V], err error) {
	if r.NoKey, r.NoValue = raw.Key == nil, raw.Value == nil; raw.Time >= 0 {
		r.Time = time.UnixMilli(raw.Time).UTC()
	}
	if r.Key, err = decodeNullable(t.Key, raw.Key); err != nil {
		return r, fmt.Errorf("decode key: %w", err)
	}
	if r.Value, err = decodeNullable(t.Value, raw.Value); err != nil {
		return r, fmt.Errorf("decode value: %w", err)
	}
	for _, h := range raw.Headers {
		r.Headers = append(r.Headers, topology.Header{Key: h.Key, Value: slices.Clone(h.Value)})
	}
	return r, nil
}

func decodeNullable[T any](s serde.Serde[T], data []byte) (v T, err error) {
	if data != nil {
		return s.Decode(data)
	}
	if absent, ok := s.(serde.Absent[T]); ok {
		v = absent.Null()
	}
	return v, nil
}
