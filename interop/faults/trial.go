//go:build unix

package main

import (
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"log"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/braid/braid/interop/faults/internal/oracle"
	"github.com/braid/braid/interop/faults/internal/subject"
)

// A trial is one app, from its first record to its verdict.
type trial struct {
	*cluster
	spec     subject.Spec
	fleet    []*instance
	restarts errgroup.Group
	fail     context.CancelCauseFunc

	input *oracle.Generator
	// now is the event time that the input has reached.
	now atomic.Int64

	output *tail
	// These are guarded by output.mu.
	results []oracle.Result
	closed  int64 // the time of the newest window counted
}

// outcome is what came of a trial.
type outcome struct {
	oracle.Verdict
	records int
	landed  []fault
	// recoveries holds, for each burst, the time from its end until the app had caught up.
	recoveries []time.Duration
}

// The inputs differ in partition count, so that they cannot be joined where they lie.
var inputPartitions = map[string]int32{"orders": 3, "shipments": 2, "rates": 2, "customers": 3, "cities": 2}

func runTrial(ctx context.Context, c *cluster, spec subject.Spec, seed uint64, bursts [][]fault) (out outcome, err error) {
	t := &trial{cluster: c, spec: spec, input: oracle.NewGenerator(seed)}
	ctx, t.fail = context.WithCancelCause(ctx)
	defer func() {
		for _, in := range t.fleet {
			if err != nil {
				in.dump()
			}
			in.kill()
		}
		t.fail(nil)
		_ = t.restarts.Wait() // it can only be left unfinished by an error that is being returned
	}()
	if err := t.start(ctx); err != nil {
		return out, err
	}
	defer t.output.stop()
	stopInput := pace(ctx, 20*time.Millisecond, func() { t.produce(ctx) })
	defer stopInput()
	if err := t.caughtUp(ctx); err != nil {
		return out, err
	}
	for _, burst := range bursts {
		landed, err := t.strike(ctx, burst)
		if err != nil {
			return out, fmt.Errorf("in %v: %w", burst, err)
		}
		ended := time.Now()
		if err := t.caughtUp(ctx); err != nil {
			return out, fmt.Errorf("after %v: %w", burst, err)
		}
		out.landed, out.recoveries = append(out.landed, landed...), append(out.recoveries, time.Since(ended))
		log.Printf("%s: %d faults; caught up %.1f s after %v", spec.ID, len(out.landed), time.Since(ended).Seconds(), landed)
	}
	stopInput()
	if err := t.finish(ctx); err != nil {
		return out, err
	}
	out.Verdict, out.records = oracle.Check(t.input.All, t.results), t.input.All.Len()
	return out, context.Cause(ctx)
}

func (t *trial) start(ctx context.Context) (err error) {
	all, outputs := map[string]int32{}, map[string]int32{}
	for name, n := range inputPartitions {
		all[t.spec.Topic(name)] = n
	}
	for _, name := range oracle.Outputs {
		all[t.spec.Topic(name)], outputs[t.spec.Topic(name)] = 2, 2
	}
	if err := t.create(ctx, all); err != nil {
		return err
	}
	for i := range most {
		spec := t.spec
		spec.Static = i%2 == 1
		in, err := t.newInstance(spec, fmt.Sprint("app", i), t.fail)
		if t.fleet = append(t.fleet, in); err == nil && i <= fewest {
			err = in.start()
		}
		if err != nil {
			return err
		}
	}
	t.now.Store(t.input.Now())
	t.output, err = t.follow(ctx, outputs, func(r *kgo.Record) {
		result := oracle.Result{Topic: strings.TrimPrefix(r.Topic, t.spec.Topic("")), Key: string(r.Key), Value: string(r.Value), Time: r.Timestamp.UnixMilli()}
		if t.results = append(t.results, result); result.Topic == oracle.Counts {
			t.closed = max(t.closed, result.Time)
		}
	})
	return err
}

// produce writes one tick of input.
func (t *trial) produce(ctx context.Context) {
	in := t.input.Next()
	for _, o := range in.Orders {
		t.send(ctx, "orders", o.ID, o, &o.Partition)
	}
	for _, s := range in.Shipments {
		t.send(ctx, "shipments", s.ID, s, &s.Partition)
	}
	for _, r := range in.Rates {
		t.send(ctx, "rates", r.Currency, r, new(int32))
	}
	for topic, rows := range map[string][]*oracle.Row{"customers": in.Customers, "cities": in.Cities} {
		for _, r := range rows {
			key := r.Key
			if r.Deleted {
				r = nil
			}
			t.send(ctx, topic, key, r, new(int32))
		}
	}
	t.now.Store(t.input.Now())
}

func (t *trial) send[V any](ctx context.Context, topic, key string, value *V, partition *int32) {
	r := &kgo.Record{Topic: t.spec.Topic(topic), Key: []byte(key)}
	if value != nil {
		var err error
		if r.Value, err = json.Marshal(value); err != nil {
			t.fail(err)
		}
	}
	t.client.Produce(ctx, r, func(r *kgo.Record, err error) {
		if *partition = r.Partition; err != nil {
			t.fail(fmt.Errorf("write the input: %w", err))
		}
	})
}

// caughtUp waits for a window that can close only when every task upstream of it has
// committed input written after this call. So a hang cannot be cured by the next fault.
func (t *trial) caughtUp(ctx context.Context) error {
	now := t.now.Load()
	return t.output.until(ctx, "the app to catch up", func() bool { return t.closed >= now-oracle.After-oracle.Disorder })
}

func (t *trial) strike(ctx context.Context, burst []fault) (landed []fault, err error) {
	var g errgroup.Group
	var mu sync.Mutex
	for _, f := range burst {
		g.Go(func() error {
			if err := sleep(ctx, f.after); err != nil {
				return err
			}
			hit, err := t.inject(ctx, f)
			mu.Lock()
			defer mu.Unlock()
			if hit {
				landed = append(landed, f)
			}
			return err
		})
	}
	err = g.Wait()
	return landed, err
}

// finish restarts the instances as a bounded run, which closes every window, and reads all they wrote.
func (t *trial) finish(ctx context.Context) error {
	if err := errors.Join(t.client.Flush(ctx), t.restarts.Wait()); err != nil {
		return err
	}
	running := slices.DeleteFunc(slices.Clone(t.fleet), func(in *instance) bool { return in.process == nil || in.doomed.Load() })
	for _, phase := range []func(*instance) error{
		func(in *instance) error { return in.stop(ctx) },
		func(in *instance) error { in.StopAtEnd = true; return in.start() },
		func(in *instance) error { return in.wait(ctx) },
	} {
		var g errgroup.Group
		for _, in := range running {
			g.Go(func() error { return phase(in) })
		}
		if err := g.Wait(); err != nil {
			return fmt.Errorf("end the run: %w", err)
		}
	}
	return t.output.drain(ctx)
}
