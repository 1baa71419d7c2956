//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/braid/braid/interop/faults/internal/oracle"
	"github.com/braid/braid/interop/faults/internal/subject"
	"github.com/braid/braid/interop/internal/child"
)

// measureBounded passes far more through an interval join than it holds at a time, with
// event times from years ago, and watches what stays on disk.
func measureBounded(ctx context.Context, c *cluster) error {
	const (
		tick, perTick, size = 20 * time.Millisecond, 200, 1000
		ticks, reports      = 4500, 6
		// Each right record meets the left one of this many ticks before.
		lag = int64(subject.BufferSpan/tick) - 1
	)
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	spec := subject.Spec{Topology: subject.Buffer, ID: "bounded"}
	if err := c.create(ctx, map[string]int32{spec.Topic("left"): 1, spec.Topic("right"): 1, spec.Topic("pairs"): 1}); err != nil {
		return err
	}
	pairs := int64(0)
	output, err := c.follow(ctx, map[string]int32{spec.Topic("pairs"): 1}, func(*kgo.Record) { pairs++ })
	if err != nil {
		return err
	}
	defer output.stop()
	in, err := c.newInstance(spec, "a", fail)
	if err := errors.Join(err, in.start()); err != nil {
		return err
	}
	defer in.kill()
	put := func(topic string, key, at int64, value []byte) {
		r := &kgo.Record{Topic: spec.Topic(topic), Key: strconv.AppendInt(nil, key, 10), Value: value, Timestamp: time.UnixMilli(oracle.Epoch + at*tick.Milliseconds())}
		c.client.Produce(ctx, r, func(_ *kgo.Record, err error) {
			if err != nil {
				fail(fmt.Errorf("write the input: %w", err))
			}
		})
	}
	var changelog, folder int64
	value, began := make([]byte, size), time.Now()
	for at := int64(1); at <= ticks; at++ {
		for i := range int64(perTick) {
			put("left", at*perTick+i, at, value)
		}
		put("right", (at-lag)*perTick, at, value[:1])
		if at%10 == 0 {
			changelog = max(changelog, diskUse(filepath.Join(c.Dir(), "broker-0", "data", spec.ID+"--changelog-*")))
			folder = max(folder, diskUse(in.state()))
		}
		if at%(ticks/reports) == 0 {
			fmt.Printf("  %4d MB in: changelog at most %d MB, state folder at most %d MB\n", at*perTick*size/1e6, changelog/1e6, folder/1e6)
			changelog, folder = 0, 0
		}
		if at == ticks-2*lag {
			// The pairs from here on show that the trimmed changelog still held every live row.
			in.kill()
			if err := errors.Join(os.RemoveAll(in.state()), in.start()); err != nil {
				return err
			}
		}
		if err := sleep(ctx, time.Until(began.Add(time.Duration(at)*tick))); err != nil {
			return err
		}
	}
	if err := errors.Join(output.until(ctx, "every pair", func() bool { return pairs >= ticks-lag }), output.drain(ctx)); err != nil {
		return err
	}
	if pairs != ticks-lag {
		return fmt.Errorf("%d pairs came, and not %d", pairs, ticks-lag)
	}
	fmt.Printf("  all %d pairs came, across a restore from the trimmed changelog\n", pairs)
	return nil
}

// measureFullDisk grows a table until its disk is full, then moves the folder and goes on.
func measureFullDisk(ctx context.Context, c *cluster) error {
	dir, err := os.MkdirTemp(*smallDisk, "braid-faults-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return withEcho(ctx, c, subject.Spec{ID: "disk", Static: true}, 10_000, func(ctx context.Context, e *echo) error {
		in, err := e.newInstance(e.spec, "a", func(error) {})
		if err != nil {
			return err
		}
		e.fleet = append(e.fleet, in)
		// Only the state goes on the small disk, so that the log can still be written.
		if err := errors.Join(os.Symlink(dir, in.state()), in.start(), e.owns(ctx, in, echoPartitions)); err != nil {
			return err
		}
		for i := range smallRows {
			e.writeRow(ctx, e.rows+i)
		}
		if !happens(ctx, in.process.Done(), patience) {
			return errors.Join(fmt.Errorf("the app did not stop: is %s small enough for 100 MB to fill it?", *smallDisk), context.Cause(ctx))
		}
		log := child.LogTail(in.log())
		message := log[strings.LastIndexByte(log, '\n')+1:]
		if fmt.Printf("  the app stopped (%v): %s\n", in.process.Wait(), message); !strings.Contains(message, "no space left") {
			return fmt.Errorf("its last line does not name the cause:\n%s", log)
		}
		in.crashed = e.fail
		return errors.Join(os.Remove(in.state()), os.CopyFS(in.state(), os.DirFS(dir)), in.start(), e.owns(ctx, in, echoPartitions))
	})
}
