package admin

import (
	"context"
	"fmt"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/record"
)

// Partitions counts those of a topic that is to be written. A missing one is made
// if the app would make it.
func (a *App) Partitions(ctx context.Context, name string) (int, error) {
	topic, err := a.topic(ctx, name, true)
	return topic.Partitions, err
}

// Sender writes records, each once and in order. It is not safe for concurrent use.
type Sender struct {
	App      *App
	producer *kafka.Producer
	turn     int
}

// Send returns when the brokers have the records. It can be called again after an error.
func (s *Sender) Send(ctx context.Context, topic string, partitions int, by graph.Partitioner, records []record.Record) (err error) {
	batches := make([]kafka.Batch, partitions)
	for _, r := range records {
		p, err := by.Place(r.Key, int32(partitions), &s.turn)
		if err != nil {
			return fmt.Errorf("topic %s: %w", topic, err)
		}
		batches[p].Partition, batches[p].Records = kafka.Partition{Topic: topic, Index: p}, append(batches[p].Records, r)
	}
	if s.producer == nil {
		if s.producer, err = s.App.Client.NewProducer(ctx, kafka.ProducerConfig{Compression: s.App.Compression}); err != nil {
			return err
		}
	}
	if _, err = s.producer.Send(ctx, batches); err != nil {
		s.producer = nil
	}
	return err
}
