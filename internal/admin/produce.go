package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"time"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/tabular"
	"github.com/braid/braid/internal/topicfile"
)

// Load is a file for a topic.
type Load struct {
	topicfile.File
	Partitioner graph.Partitioner
	SkipBad     bool
}

// Tally counts the records of one topic.
type Tally struct{ Records, Skipped int64 }

// Rehearse reads a regular file through, so that a bad row is found before any
// is written, and mending it doubles none. It leaves a pipe alone.
func (a *App) Rehearse(ctx context.Context, l Load) error {
	if info, err := os.Stat(l.Path); l.Path == "-" || err == nil && !info.Mode().IsRegular() {
		return nil
	}
	_, err := a.scan(ctx, l, func(*tabular.RowError) {}, func([]record.Record) error { return nil })
	return err
}

// scan gives send the rows of a file as they come.
func (a *App) scan(ctx context.Context, l Load, skipped func(*tabular.RowError), send func([]record.Record) error) (tally Tally, err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	limit := int64(math.MaxInt64)
	if n, known := a.setting(ctx, l.Topic, "max.message.bytes"); known && a.Compression == 0 {
		limit = n
	}
	in, err := l.OpenContext(ctx)
	if err != nil {
		return tally, err
	}
	defer in.Close()
	next := in.Next
	in.Next = func() (record.Record, error) {
		r, err := next()
		switch size := int64(len(r.Key) + len(r.Value)); {
		case err != nil:
			return r, err
		case r.Time < 0:
			err = errors.New("its time is before 1970, which Kafka cannot store (leave out --time, and use topology.EventTime)")
		case size > limit:
			err = fmt.Errorf("a record of %d bytes is %w", size, kafka.ErrTooLarge)
		default:
			return r, nil
		}
		return r, &tabular.RowError{File: in.Name, Line: int(r.Offset), Err: err}
	}
	for feed := in.Feed(ctx, !l.SkipBad); ctx.Err() == nil; {
		chunk := feed.Take(ctx)
		for _, bad := range chunk.Bad {
			tally.Skipped++
			skipped(bad)
		}
		if len(chunk.Records) > 0 {
			if err := send(chunk.Records); err != nil {
				return tally, err
			}
			tally.Records += int64(len(chunk.Records))
		} else if chunk.Err == nil && len(chunk.Bad) == 0 {
			_ = kafka.Sleep(ctx, 50*time.Millisecond) // the loop looks at ctx
		}
		if _, bad := errors.AsType[*tabular.RowError](chunk.Err); bad {
			return tally, fmt.Errorf("%w (--skip-bad passes over such rows)", chunk.Err)
		} else if errors.Is(chunk.Err, io.EOF) {
			return tally, nil
		} else if chunk.Err != nil {
			return tally, chunk.Err
		}
	}
	return tally, ctx.Err()
}

// setting reads a number among a topic's settings, if the topic and an ACL allow.
func (a *App) setting(ctx context.Context, topic, name string) (n int64, known bool) {
	if topics, _ := a.Client.Topics(ctx, a.kafkaName(topic)); len(topics) == 0 {
		return 0, false
	}
	settings, _ := a.Client.TopicConfigs(ctx, a.kafkaName(topic))
	n, err := strconv.ParseInt(settings[a.kafkaName(topic)][name], 10, 64)
	return n, err == nil && n > 0
}

// Produce writes a file's rows to their topic, each once and in order.
func (a *App) Produce(ctx context.Context, l Load) (Tally, error) {
	name := a.kafkaName(l.Topic)
	topic, err := a.topic(ctx, name, true)
	if err != nil {
		return Tally{}, err
	}
	producer, err := a.Client.NewProducer(ctx, kafka.ProducerConfig{Compression: a.Compression})
	if err != nil {
		return Tally{}, err
	}
	retention, expires := a.setting(ctx, l.Topic, "retention.ms")
	expires = expires && !a.Embedded
	n, unkeyed := int32(topic.Partitions), int32(0)
	skipped := func(bad *tabular.RowError) { a.Log.Warn("skipped a bad row", "cause", bad.Error()) }
	return a.scan(ctx, l, skipped, func(records []record.Record) error {
		batches, now := make([]kafka.Batch, n), time.Now().UnixMilli()
		for _, r := range records {
			p := unkeyed
			if r.Key == nil {
				unkeyed = (unkeyed + 1) % n
			} else if p = l.Partitioner.Partition(r.Key, n); p < 0 || p >= n {
				return fmt.Errorf("topic %s: partitioner %s gave partition %d of %d", name, l.Partitioner.Name, p, n)
			}
			if expires && now-r.Time > retention {
				expires = false
				a.Log.Warn("some rows are older than the topic's retention.ms, so the broker may soon delete them", "topic", name)
			}
			batches[p].Partition, batches[p].Records = kafka.Partition{Topic: name, Index: p}, append(batches[p].Records, r)
		}
		_, err := producer.Send(ctx, batches)
		return err
	})
}
