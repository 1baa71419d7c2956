package wire

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// A Reader reads the committed records of a topic from its start.
type Reader struct {
	client   *Client
	consumer *kgo.Client
	topic    string
	next     []int64 // by partition: the offset after the last record or marker read
	dataEnd  []int64 // the same, for records alone
}

// NewReader returns a reader of an existing topic.
func (c *Client) NewReader(ctx context.Context, topic string) (*Reader, error) {
	leaders, err := c.leaders(ctx, topic)
	if err != nil {
		return nil, fmt.Errorf("topic %s: %w", topic, err)
	}
	consumer, err := kgo.NewClient(kgo.SeedBrokers(c.seeds...), kgo.ConsumeTopics(topic),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(), kgo.FetchMaxWait(100*time.Millisecond))
	if err != nil {
		return nil, err
	}
	return &Reader{c, consumer, topic, make([]int64, len(leaders)), make([]int64, len(leaders))}, nil
}

// Close closes the reader's connections.
func (r *Reader) Close() { r.consumer.Close() }

// Poll waits for records and hands each to visit. A record written outside a transaction is
// an error, since its writer cannot have been running exactly once.
func (r *Reader) Poll(ctx context.Context, visit func(key, value []byte)) error {
	fetches := r.consumer.PollFetches(ctx)
	err := fetches.Err()
	fetches.EachRecord(func(record *kgo.Record) {
		r.next[record.Partition] = record.Offset + 1
		switch {
		case record.Attrs.IsControl():
		case !record.Attrs.IsTransactional():
			err = fmt.Errorf("%s[%d] offset %d was written outside a transaction", r.topic, record.Partition, record.Offset)
		default:
			r.dataEnd[record.Partition] = record.Offset + 1
			visit(record.Key, record.Value)
		}
	})
	return err
}

// Drain polls until all that is committed now has been read.
func (r *Reader) Drain(ctx context.Context, visit func(key, value []byte)) error {
	const committed = 1
	ends, err := r.client.ends(ctx, r.topic, len(r.next), committed)
	for p, end := range ends {
		for err == nil && r.next[p] < end {
			err = r.Poll(ctx, visit)
		}
	}
	return err
}

// DataEnd returns what [Client.Written] gave once the last record read so far had been written.
func (r *Reader) DataEnd() int64 {
	var sum int64
	for _, end := range r.dataEnd {
		sum += end
	}
	return sum
}
