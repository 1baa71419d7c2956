//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/braid/braid/interop/faults/internal/subject"
)

const (
	echoPartitions = 6
	// rowBytes is the size of a row's key and value together.
	rowBytes = 256
)

// An echo is the app that is measured: a stream of probes joined with a table. Each answer
// names the process that gave it, so the output shows who worked on what, and when.
type echo struct {
	*cluster
	spec       subject.Spec
	rows       int
	fleet      []*instance
	fail       context.CancelCauseFunc
	stopProbes func()
	sent       atomic.Int64

	output *tail
	// These are guarded by output.mu.
	arrivals [echoPartitions][]arrival
	answered map[int64]bool
}

// An arrival is when a committed reader got answers for a partition, and from which process.
type arrival struct {
	at time.Time
	by string
}

// withEcho fills the table, and calls f while probes and changes to rows flow. Then it checks
// that every probe was answered once, with its row.
func withEcho(ctx context.Context, c *cluster, spec subject.Spec, rows int, f func(context.Context, *echo) error) (err error) {
	spec.Topology = subject.Echo
	e := &echo{cluster: c, spec: spec, rows: rows, answered: map[int64]bool{}}
	ctx, e.fail = context.WithCancelCause(ctx)
	defer e.fail(nil)
	if err := c.create(ctx, map[string]int32{spec.Topic("rows"): echoPartitions, spec.Topic("probes"): echoPartitions, spec.Topic("answers"): echoPartitions}); err != nil {
		return err
	}
	for i := range rows {
		// A stride scatters the keys: Pebble has an easier time with keys that come in order.
		e.writeRow(ctx, int(int64(i)*1_000_003%int64(rows)))
	}
	if err := c.client.Flush(ctx); err != nil {
		return err
	}
	if e.output, err = c.follow(ctx, map[string]int32{spec.Topic("answers"): echoPartitions}, e.hear); err != nil {
		return err
	}
	defer e.output.stop()
	defer func() {
		for _, in := range e.fleet {
			in.kill()
		}
	}()
	e.stopProbes = pace(ctx, 20*time.Millisecond, func() {
		for range 20 {
			e.probe(ctx)
			e.writeRow(ctx, rand.IntN(rows))
		}
	})
	defer e.stopProbes()
	if err := f(ctx, e); err != nil {
		return err
	}
	e.stopProbes()
	if err := errors.Join(e.settle(ctx), e.output.drain(ctx), context.Cause(ctx)); err != nil {
		return err
	}
	fmt.Printf("  all %d probes were answered once, with the right row\n", e.sent.Load())
	return nil
}

func rowKey(i int) string { return fmt.Sprintf("k%09d", i) }

func (e *echo) put(ctx context.Context, topic, key string, value []byte) {
	e.client.Produce(ctx, &kgo.Record{Topic: e.spec.Topic(topic), Key: []byte(key), Value: value}, func(_ *kgo.Record, err error) {
		if err != nil {
			e.fail(fmt.Errorf("write the input: %w", err))
		}
	})
}

// writeRow writes a row whose first word is its key.
func (e *echo) writeRow(ctx context.Context, i int) {
	key := rowKey(i)
	e.put(ctx, "rows", key, fmt.Appendf(make([]byte, 0, rowBytes), "%s %*d", key, rowBytes-2*len(key)-1, rand.Uint64()))
}

func (e *echo) probe(ctx context.Context) {
	e.put(ctx, "probes", rowKey(rand.IntN(e.rows)), fmt.Append(nil, e.sent.Add(1)))
}

func (e *echo) hear(r *kgo.Record) {
	var probe int64
	var by, row string
	if _, err := fmt.Sscan(string(r.Value), &probe, &by, &row); err != nil || row != string(r.Key) || e.answered[probe] {
		e.fail(fmt.Errorf("a wrong or doubled answer for %s: %q", r.Key, r.Value))
	}
	e.answered[probe] = true
	now, log := time.Now(), e.arrivals[r.Partition]
	if n := len(log); n == 0 || log[n-1].by != by || now.Sub(log[n-1].at) > time.Millisecond {
		e.arrivals[r.Partition] = append(log, arrival{now, by})
	}
}

// settle waits until as many probes are answered as have been sent by now.
func (e *echo) settle(ctx context.Context) error {
	sent := int(e.sent.Load())
	for before := -1; before < sent; {
		// Only a lack of progress is a hang.
		if err := e.output.until(ctx, "answers to the probes", func() bool {
			n := len(e.answered)
			progress := n > before
			before = n
			return progress
		}); err != nil {
			return err
		}
	}
	return nil
}

func (e *echo) launch(name string) (*instance, error) {
	in, err := e.newInstance(e.spec, name, e.fail)
	e.fleet = append(e.fleet, in)
	if err != nil {
		return nil, err
	}
	return in, in.start()
}

// owns waits until the latest answers of exactly n partitions are from the instance's present process.
func (e *echo) owns(ctx context.Context, in *instance, n int) error {
	return e.output.until(ctx, fmt.Sprintf("%s to answer for %d partitions", in.Signature(), n), func() bool {
		owned := 0
		for _, log := range e.arrivals {
			if len(log) > 0 && log[len(log)-1].by == in.Signature() {
				owned++
			}
		}
		return owned == n
	})
}

// history returns each partition's arrivals from the last one before since.
func (e *echo) history(since time.Time) (logs [][]arrival) {
	e.output.mu.Lock()
	defer e.output.mu.Unlock()
	for _, log := range e.arrivals {
		i, _ := slices.BinarySearchFunc(log, since, func(a arrival, t time.Time) int { return a.at.Compare(t) })
		logs = append(logs, slices.Clone(log[max(i-1, 0):]))
	}
	return logs
}

// takeUp returns how long after since the instance's present process first answered for the
// first, and the last, of the partitions that it did not have then.
func (e *echo) takeUp(in *instance, since time.Time) (first, last time.Duration) {
	first = patience
	for _, log := range e.history(since) {
		if i := slices.IndexFunc(log, func(a arrival) bool { return a.by == in.Signature() }); i >= 0 && log[i].at.After(since) {
			first, last = min(first, log[i].at.Sub(since)), max(last, log[i].at.Sub(since))
		}
	}
	return first, last
}

// pauses returns the longest silence since a time among partitions that kept their owner, and among the others.
func (e *echo) pauses(since time.Time) (unmoved, moved time.Duration) {
	now := time.Now()
	for _, log := range e.history(since) {
		longest := &unmoved
		if slices.ContainsFunc(log, func(a arrival) bool { return a.by != log[0].by }) {
			longest = &moved
		}
		for log = append(log, arrival{at: now}); len(log) > 1; log = log[1:] {
			*longest = max(*longest, log[1].at.Sub(log[0].at))
		}
	}
	return unmoved, moved
}
