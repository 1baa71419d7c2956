//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/braid/braid/interop/faults/internal/subject"
)

const (
	// repeats is how often each timing is taken.
	repeats   = 3
	smallRows = 400_000
	largeRows = 4_000_000
)

// measureRebalance adds a third instance to two, and stops it again.
func measureRebalance(ctx context.Context, c *cluster) error {
	return withEcho(ctx, c, subject.Spec{ID: "rebalance"}, smallRows, func(ctx context.Context, e *echo) error {
		a, errA := e.launch("a")
		b, errB := e.launch("b")
		halves := func() error { return errors.Join(e.owns(ctx, a, echoPartitions/2), e.owns(ctx, b, echoPartitions/2)) }
		if err := errors.Join(errA, errB); err != nil {
			return err
		}
		if err := errors.Join(halves(), e.settle(ctx), sleep(ctx, 2*time.Second)); err != nil {
			return err
		}
		var third *instance
		phases := []struct {
			name           string
			run            func(round int) error
			unmoved, moved []time.Duration
		}{
			{name: "no rebalance", run: func(int) error { return sleep(ctx, time.Second) }},
			{name: "an instance joins", run: func(round int) (err error) {
				if third, err = e.launch(fmt.Sprint("c", round)); err != nil {
					return err
				}
				return e.owns(ctx, third, echoPartitions/3)
			}},
			{name: "it leaves", run: func(int) error { return errors.Join(third.stop(ctx), halves()) }},
		}
		for round := range repeats {
			for i := range phases {
				p, began := &phases[i], time.Now()
				if err := errors.Join(p.run(round), sleep(ctx, 2*time.Second)); err != nil {
					return err
				}
				unmoved, moved := e.pauses(began)
				p.unmoved, p.moved = append(p.unmoved, unmoved), append(p.moved, moved)
			}
		}
		for _, p := range phases {
			fmt.Printf("  %s: pause of unmoved tasks: %s; of moved tasks: %s\n", p.name, spread(p.unmoved), spread(p.moved))
		}
		return nil
	})
}

// measureStandby kills one of two instances that are each other's standbys.
func measureStandby(ctx context.Context, c *cluster) error {
	return withEcho(ctx, c, subject.Spec{ID: "standby", Standbys: 1}, smallRows, func(ctx context.Context, e *echo) error {
		a, errA := e.launch("a")
		b, errB := e.launch("b")
		if err := errors.Join(errA, errB); err != nil {
			return err
		}
		var sinceNotice, sinceKill []time.Duration
		for range repeats {
			if err := errors.Join(e.owns(ctx, a, echoPartitions/2), e.owns(ctx, b, echoPartitions/2), e.settle(ctx), sleep(ctx, 3*time.Second)); err != nil {
				return err
			}
			killed := time.Now()
			b.kill()
			if err := await(ctx, "the group to notice", func() bool { return e.members(ctx, e.spec.ID) == 1 }); err != nil {
				return err
			}
			unnoticed := time.Since(killed)
			if err := e.owns(ctx, a, echoPartitions); err != nil {
				return err
			}
			_, last := e.takeUp(a, killed)
			sinceNotice, sinceKill = append(sinceNotice, last-unnoticed), append(sinceKill, last)
			if err := b.start(); err != nil {
				return err
			}
		}
		fmt.Printf("  all tasks answer, after the group notices: %s\n  after the kill: %s\n", spread(sinceNotice), spread(sinceKill))
		return nil
	})
}

// fill starts an instance on a table ten times its budget, and reads more distinct rows than the budget holds.
func (e *echo) fill(ctx context.Context) (*instance, error) {
	const reads = 600_000
	began := time.Now()
	in, err := e.launch("a")
	if err != nil {
		return nil, err
	}
	if err := errors.Join(e.settle(ctx), e.owns(ctx, in, echoPartitions)); err != nil {
		return nil, err
	}
	fmt.Printf("  loaded %d rows, %d MB, in %.1f s; peak resident %s\n", e.rows, e.rows*rowBytes/1_000_000, time.Since(began).Seconds(), in.peakMemory())
	began = time.Now()
	for range reads {
		e.probe(ctx)
	}
	if err := e.settle(ctx); err != nil {
		return nil, err
	}
	fmt.Printf("  joined %d random keys in %.1f s; peak resident %s; state folder %d MB\n", reads, time.Since(began).Seconds(), in.peakMemory(), diskUse(in.state())/1e6)
	return in, nil
}

// measureLarge restarts one static member that has a gigabyte of state.
func measureLarge(ctx context.Context, c *cluster) error {
	return withEcho(ctx, c, subject.Spec{ID: "large", Static: true, MemoryBudget: 96 << 20}, largeRows, func(ctx context.Context, e *echo) error {
		in, err := e.fill(ctx)
		if err != nil {
			return err
		}
		restart := func(wipe bool) (first, last time.Duration, err error) {
			if in.kill(); wipe {
				err = os.RemoveAll(in.state())
			}
			began := time.Now()
			err = errors.Join(err, in.start(), e.owns(ctx, in, echoPartitions))
			first, last = e.takeUp(in, began)
			return first, last, errors.Join(err, e.settle(ctx))
		}
		var firsts, lasts []time.Duration
		for range repeats {
			// This much of the changelog has not been flushed to the folder.
			if err := sleep(ctx, 8*time.Second); err != nil {
				return err
			}
			first, last, err := restart(false)
			if err != nil {
				return err
			}
			firsts, lasts = append(firsts, first), append(lasts, last)
		}
		fmt.Printf("  restart after SIGKILL, first output: %s; from every task: %s\n", spread(firsts), spread(lasts))
		_, last, err := restart(true)
		if err == nil {
			fmt.Printf("  cold restore: %.1f s, %.0f records a second; peak resident %s\n", last.Seconds(), largeRows/last.Seconds(), in.peakMemory())
		}
		return err
	})
}
