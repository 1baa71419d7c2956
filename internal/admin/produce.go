package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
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

// Prepare finds what it can that would stop the loads part way, so that mending it
// doubles no row. Last, it makes the topics that are missing, if the app would.
func (a *App) Prepare(ctx context.Context, loads []Load) error {
	for _, l := range loads {
		if err := a.rehearse(ctx, l); err != nil {
			return err
		}
	}
	for _, l := range loads {
		if _, err := a.topic(ctx, a.kafkaName(l.Topic), true); err != nil {
			return err
		}
	}
	return nil
}

// rehearse reads a regular file through. It leaves a pipe alone.
func (a *App) rehearse(ctx context.Context, l Load) error {
	info, err := os.Stat(l.Path)
	if l.Path == "-" {
		info, err = os.Stdin.Stat()
	}
	if err == nil && !info.Mode().IsRegular() {
		return nil
	}
	var start int64
	if l.Path == "-" {
		if start, err = os.Stdin.Seek(0, io.SeekCurrent); err != nil {
			return err
		}
	}
	_, err = a.scan(ctx, l, func(*tabular.RowError) {}, func([]record.Record) error { return nil })
	if err == nil && l.Path == "-" {
		_, err = os.Stdin.Seek(start, io.SeekStart)
	}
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
	partitions, err := a.Partitions(ctx, name)
	if err != nil {
		return Tally{}, err
	}
	retention, expires := a.setting(ctx, l.Topic, "retention.ms")
	expires = expires && !a.Embedded
	sender := Sender{App: a}
	skipped := func(bad *tabular.RowError) { a.Log.Warn("skipped a bad row", "cause", bad.Error()) }
	return a.scan(ctx, l, skipped, func(records []record.Record) error {
		oldest := time.Now().UnixMilli() - retention
		if expires && slices.ContainsFunc(records, func(r record.Record) bool { return r.Time < oldest }) {
			expires = false
			a.Log.Warn("some rows are older than the topic's retention.ms, so the broker may soon delete them", "topic", name)
		}
		return sender.Send(ctx, name, partitions, l.Partitioner, records)
	})
}
