package testdriver

import (
	"fmt"
	"slices"
	"time"

	"github.com/braid/braid/internal/task"
)

// Drain gives up on a lookup that has not ended after this much of the clock.
const drainPatience = time.Hour

// Drain ends the input, as the end of a bounded run does: every window closes,
// every waiting record is answered, and every event-time timer fires. A topic
// that the topology both writes and reads ends once its writers have finished.
// The clock moves on if lookups need it to. Nothing can be sent afterwards.
func (d *TopologyTestDriver) Drain() {
	d.t.Helper()
	d.check(d.ensureStarted())
	if !d.draining {
		for _, s := range d.plan.Sources {
			if slices.Contains(d.plan.Outputs, s.Topic) {
				d.loops = append(d.loops, s.Topic)
			}
		}
	}
	d.draining = true
	for deadline := d.Now().Add(drainPatience); ; {
		d.endInputs()
		if d.Run(); !slices.ContainsFunc(d.process.tasks, func(t *hosted) bool { return !t.Finished() }) {
			return
		}
		if d.closeLoop() {
			continue
		}
		next, ok := d.clock.Next()
		if !ok && len(d.loops) > 0 {
			next, ok = d.Now().Add(time.Second), true // for rows that wait for a table's row
		}
		if !ok || next.After(deadline) {
			d.check(fmt.Errorf("the topology cannot finish: a lookup has had no answer for %v of the driver's clock", drainPatience))
		}
		d.clock.AdvanceTo(next)
	}
}

func (d *TopologyTestDriver) endInputs() {
	for _, t := range d.process.tasks {
		for i, at := range t.inputs {
			if !at.Internal && !t.Ended(i) && !slices.Contains(d.loops, at.Topic) {
				t.EndAt(i, d.cluster.end(at))
			}
		}
	}
}

// closeLoop lets one of the loops end, if one can.
func (d *TopologyTestDriver) closeLoop() bool {
	var stats []task.Stats
	for _, t := range d.process.tasks {
		stats = append(stats, t.Stats())
	}
	topic, ok := d.plan.NextToEnd(d.loops, stats)
	if ok {
		d.loops = slices.DeleteFunc(d.loops, func(open string) bool { return open == topic })
	}
	return ok
}
