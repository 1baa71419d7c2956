//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/braid/braid/internal/runner"
	"github.com/braid/braid/interop/faults/internal/subject"
)

// prove runs a trial of n faults for each seed, which must all pass, and then the control, which must not.
func prove(ctx context.Context, c *cluster, seeds []uint64, n int, atLeastOnce bool) error {
	kinds := map[kind]int{}
	var recoveries []time.Duration
	for _, seed := range seeds {
		spec := shop(fmt.Sprint("seed", seed))
		// Four seeds in a row cover standbys or none, and the least memory or the default.
		spec.Standbys, spec.MemoryBudget, spec.AtLeastOnce = int(seed%2), int64(seed/2%2)<<20, atLeastOnce
		out, err := runTrial(ctx, c, spec, seed, schedule(seed, n))
		if err != nil {
			return fmt.Errorf("seed %d: %w", seed, err)
		}
		fmt.Printf("seed %d: %d faults, %d input records, %v\n", seed, len(out.landed), out.records, out.Verdict)
		if !out.OK() {
			return fmt.Errorf("seed %d: the output is not the oracle's:\n%s", seed, strings.Join(out.Examples, "\n"))
		}
		for _, f := range out.landed {
			kinds[f.kind]++
		}
		recoveries = append(recoveries, out.recoveries...)
	}
	for _, k := range slices.Sorted(maps.Keys(kinds)) {
		fmt.Printf("%5d  %s\n", kinds[k], k)
	}
	fmt.Printf("caught up after a burst: %s\n", spread(recoveries))
	return control(ctx, c)
}

func shop(id string) subject.Spec {
	return subject.Spec{Topology: subject.Shop, ID: id, SessionMillis: int(session.Milliseconds())}
}

// control shows that the faults bite and that the checker sees it: with no transactions, a
// kill between the output and the offsets must double results.
func control(ctx context.Context, c *cluster) error {
	spec := shop("control")
	spec.AtLeastOnce = true
	var burst []fault
	for i := range fewest + 1 {
		burst = append(burst, fault{kind: killAt, step: runner.OutputsWritten, target: i})
	}
	out, err := runTrial(ctx, c, spec, 0, [][]fault{burst, burst})
	if err != nil {
		return fmt.Errorf("the control: %w", err)
	}
	fmt.Printf("control, at least once: %d faults, %d input records, %v\n", len(out.landed), out.records, out.Verdict)
	if out.Doubled == 0 {
		return errors.New("the checker saw nothing doubled in an app that ran at least once, so its verdicts prove nothing")
	}
	if out.Lost > 0 {
		return fmt.Errorf("the control lost results, which at-least-once must not:\n%s", strings.Join(out.Examples, "\n"))
	}
	return nil
}

func spread(times []time.Duration) string {
	if len(times) == 0 {
		return "not measured"
	}
	slices.Sort(times)
	return fmt.Sprintf("median %v, longest %v, of %d", times[len(times)/2].Round(time.Millisecond), times[len(times)-1].Round(time.Millisecond), len(times))
}
