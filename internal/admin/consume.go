package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/topicfile"
)

// Dump is a topic to be written to a file.
type Dump struct {
	topicfile.File
	From Point
	// Follow goes on past the present end, until the context ends.
	Follow  bool
	SkipBad bool
	// Limit is the most records to write, or 0 for all.
	Limit int64
}

const fetchBytes = 4 << 20

var errEnough = errors.New("the limit is reached")

// Consume writes a topic's committed records. It joins no group and commits
// nothing. Unless it follows, it takes one partition after another.
func (a *App) Consume(ctx context.Context, d Dump) (tally Tally, err error) {
	topic, err := a.topic(ctx, a.kafkaName(d.Topic), d.Follow)
	if err != nil {
		return tally, err
	}
	parts := kafka.Partitions(a.kafkaName(d.Topic), topic.Partitions)
	from, err := a.locate(ctx, parts, d.From)
	if err != nil {
		return tally, err
	}
	out, err := d.Create()
	if err != nil {
		return tally, err
	}
	write := func(p kafka.Partition, chunk kafka.Chunk) error {
		for i := range chunk.Records {
			err := out.Write(p.Index, &chunk.Records[i])
			if _, bad := errors.AsType[*topicfile.BadRecord](err); bad {
				if err = fmt.Errorf("%s offset %d: %w", p, chunk.Records[i].Offset, err); !d.SkipBad {
					return fmt.Errorf("%w (--skip-bad passes over such records, and --raw shows them)", err)
				}
				tally.Skipped++
				a.Log.Warn("skipped a bad record", "cause", err.Error())
			} else if err != nil {
				return err
			} else if tally.Records++; tally.Records == cmp.Or(d.Limit, math.MaxInt64) {
				return errEnough
			}
		}
		return out.Flush()
	}
	f := a.Client.NewFetcher(fetchBytes)
	defer f.Close()
	if d.Follow {
		err = follow(ctx, f, parts, from, write)
	} else {
		err = a.readAll(ctx, f, parts, from, write)
	}
	if errors.Is(err, errEnough) {
		err = nil
	}
	return tally, cmp.Or(err, out.Close())
}

// Read gives visit the committed records of a topic, one partition after another.
func (a *App) Read(ctx context.Context, name string, visit func(kafka.Partition, kafka.Chunk) error) error {
	topic, err := a.topic(ctx, name, false)
	if err != nil {
		return err
	}
	parts := kafka.Partitions(name, topic.Partitions)
	from, err := a.locate(ctx, parts, Point{})
	if err != nil {
		return err
	}
	f := a.Client.NewFetcher(fetchBytes)
	defer f.Close()
	return a.readAll(ctx, f, parts, from, visit)
}

func (a *App) readAll(ctx context.Context, f *kafka.Fetcher, parts []kafka.Partition, from offsets, write func(kafka.Partition, kafka.Chunk) error) error {
	// Up to the high watermark, since committed records can lie behind an open transaction.
	ends, err := a.Client.ListOffsets(ctx, parts, kafka.End)
	for _, p := range parts {
		if err == nil {
			err = f.Read(ctx, p, from[p], ends[p], func(chunk kafka.Chunk) error { return write(p, chunk) })
		}
	}
	return err
}

func follow(ctx context.Context, f *kafka.Fetcher, parts []kafka.Partition, from offsets, write func(kafka.Partition, kafka.Chunk) error) error {
	wake, cursors := make(chan struct{}, 1), make([]*kafka.Cursor, len(parts))
	for i, p := range parts {
		cursors[i] = f.Open(p, from[p], wake)
		defer cursors[i].Close()
	}
	for ctx.Err() == nil {
		idle := true
		for i, cursor := range cursors {
			if chunk, ok := cursor.Poll(); ok {
				if err := cmp.Or(chunk.Err, write(parts[i], chunk)); err != nil {
					return err
				}
				chunk.Release()
				idle = false
			}
		}
		if idle {
			select {
			case <-wake:
			case <-ctx.Done():
			}
		}
	}
	return nil
}
