package task

import (
	"sync"

	"github.com/braid/braid/internal/millis"
)

// The board shows every source partition's progress to every task, for
// idleness and alignment.
type board struct {
	mu      sync.Mutex
	sources map[string][]notice
	// waiting holds the wake-ups of tasks that are paused for another's sake.
	waiting map[*Task]struct{}
}

type notice struct {
	watermark            int64
	idle, lagging, local bool
}

func newBoard(plan *Plan) *board {
	b := &board{sources: map[string][]notice{}, waiting: map[*Task]struct{}{}}
	for _, s := range plan.Sources {
		// A partition that nobody has heard of may have anything to come.
		notices := make([]notice, s.Partitions)
		for i := range notices {
			notices[i] = notice{watermark: millis.Min, lagging: true}
		}
		b.sources[s.Topic] = notices
	}
	return b
}

func (b *board) observe(topic string, partition int32, p Progress) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if notices := b.sources[topic]; int(partition) < len(notices) && !notices[partition].local {
		notices[partition] = notice{watermark: p.Watermark, idle: p.Idle, lagging: p.Lagging}
	}
}

// publish posts a task's source partitions, or with local false gives them up.
func (b *board) publish(t *Task, local bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	changed := false
	for _, in := range t.inputs {
		if in.source != nil {
			n, now := &b.sources[in.Topic][in.Partition], notice{in.watermark, in.idle, in.lagging(), local}
			changed, *n = changed || *n != now, now
		}
	}
	delete(b.waiting, t)
	if changed {
		for other := range b.waiting {
			other.wake()
		}
		clear(b.waiting)
	}
	if local && t.paused {
		b.waiting[t] = struct{}{}
	}
}

// A survey sums up an input's peers, itself aside.
type survey struct {
	anyActive   bool
	leastActive int64
	highest     int64
	// The least watermarks of those with a backlog, here and elsewhere.
	localFloor, remoteFloor int64
}

func (b *board) survey(in *Input) survey {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := survey{leastActive: millis.Max, highest: millis.Min, localFloor: millis.Max, remoteFloor: millis.Max}
	for _, peer := range in.source.Peers {
		for p, n := range b.sources[peer.Topic] {
			if n.watermark == millis.Max || peer == in.source && int32(p) == in.Partition {
				continue
			}
			s.highest = max(s.highest, n.watermark)
			if !n.idle {
				s.anyActive, s.leastActive = true, min(s.leastActive, n.watermark)
			}
			if n.lagging && n.local {
				s.localFloor = min(s.localFloor, n.watermark)
			} else if n.lagging {
				s.remoteFloor = min(s.remoteFloor, n.watermark)
			}
		}
	}
	return s
}
