package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/braid/braid/interop/bench/internal/report"
	"github.com/braid/braid/interop/bench/internal/wire"
	"github.com/braid/braid/interop/bench/internal/workload"
)

const (
	// warmUp is the start of a live input whose results are checked but not timed.
	warmUp    = 10 * time.Second
	feedEvery = 5 * time.Millisecond
)

// latencies runs the interval workload on a live input, once for each engine.
func (b *bench) latencies(ctx context.Context) error {
	for _, e := range b.enginesFor(report.Latency, false) {
		t := &trial{engine: e, workload: b.live().Workload, prefix: b.name("in") + ".", partitions: b.partitions}
		var writers []*wire.Writer
		for _, topic := range t.workload.Topics {
			if err := b.client.Create(ctx, t.prefix+topic.Name, t.partitions); err != nil {
				return err
			}
			w, err := b.client.NewWriter(ctx, t.prefix, topic)
			if err != nil {
				return err
			}
			writers = append(writers, w)
		}
		result := report.Result{Kind: report.Latency, Workload: t.workload.Name, Engine: e.name, Partitions: t.partitions}
		failure := b.try(ctx, t, func(ctx context.Context) error {
			if err := b.awaitRunning(ctx, t, writers); err != nil {
				return err
			}
			return b.keepUp(ctx, t, &result)
		})
		if err := errors.Join(b.record(ctx, result, failure), b.client.DeletePrefixed(ctx, t.prefix)); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) live() workload.Live {
	return workload.NewLive(time.Now(), warmUp+b.latencyFor, b.size.Seed)
}

// awaitRunning sends closing records that join with each other, and waits for their results.
func (b *bench) awaitRunning(ctx context.Context, t *trial, writers []*wire.Writer) error {
	for _, w := range writers {
		if err := w.WriteClosing(ctx, t.began.UnixMilli()); err != nil {
			return err
		}
	}
	for time.Since(t.began) < patience {
		if written, err := b.client.Written(ctx, t.output(), t.partitions); err != nil || written >= int64(t.partitions) {
			return err
		}
		time.Sleep(sampleEvery)
	}
	return errStalled
}

// keepUp feeds the engine and times each result from when its later input was due, so that
// a feeder that falls behind cannot hide a delay.
func (b *bench) keepUp(ctx context.Context, t *trial, result *report.Result) error {
	live := b.live()
	timedFrom := live.Joinable(0).Add(warmUp)
	checker := workload.NewChecker(live.Workload)
	ctx, cancel := context.WithTimeout(ctx, warmUp+b.latencyFor+patience)
	defer cancel()

	var delays []time.Duration
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		result.Records, err = b.feed(ctx, t, live)
		return err
	})
	group.Go(func() (err error) {
		for err == nil && !checker.Decided() {
			err = t.reader.Poll(ctx, func(key, value []byte) {
				if id, fresh := checker.Add(key, value); fresh && !live.Joinable(id).Before(timedFrom) {
					delays = append(delays, time.Since(live.Joinable(id)))
				}
			})
		}
		return err
	})
	if err := group.Wait(); errors.Is(err, context.DeadlineExceeded) {
		return errors.Join(errStalled, checker.Err())
	} else if err != nil {
		return err
	}
	if err := t.finish(ctx, checker); err != nil {
		return err
	}
	slices.Sort(delays)
	result.Seconds = time.Since(t.began).Seconds()
	result.MedianMillis = delays[len(delays)/2].Seconds() * 1000
	result.P99Millis = delays[len(delays)*99/100].Seconds() * 1000
	return nil
}

// feed sends each record of live when it is due, and returns how many there were.
func (b *bench) feed(ctx context.Context, t *trial, live workload.Live) (count int, err error) {
	var writers [2]*wire.Writer
	for i, topic := range live.Topics {
		if writers[i], err = b.client.NewWriter(ctx, t.prefix, topic); err != nil {
			return 0, err
		}
	}
	ticker := time.NewTicker(feedEvery)
	defer ticker.Stop()
	for sent := [2]int{}; sent[1] < live.Topics[1].Slots; <-ticker.C {
		due := live.Due(time.Now())
		for i, w := range writers {
			n, err := w.Write(ctx, sent[i], due[i])
			if err != nil {
				return 0, err
			}
			count += n
		}
		sent = due
	}
	return count, nil
}
