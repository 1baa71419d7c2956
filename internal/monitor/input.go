package monitor

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/braid/braid/internal/assign"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/task"
)

// An input is what is known of one partition, here or on another instance.
type input struct {
	task.InputStats
	source *task.Source // nil for a repartition topic
	task   assign.Task
	// elsewhere names its instance, if that is another.
	elsewhere      string
	known, lagging bool
}

func (in *input) name() string { return fmt.Sprintf("%s[%d]", in.Topic, in.Partition) }

func (in *input) silence() time.Duration { return time.Duration(in.Silent) * time.Millisecond }

// findInputs lists this instance's partitions, and the source partitions of others.
func (s *survey) findInputs() {
	owners, here, sources := s.owners(), map[task.Address]task.InputStats{}, map[string]*task.Source{}
	for _, t := range s.Tasks {
		if t.Stats != nil {
			for _, in := range t.Stats.Inputs {
				here[in.Address] = in
			}
		}
	}
	for _, source := range s.plan.Sources {
		sources[source.Topic] = source
	}
	for _, sub := range s.plan.Subs {
		for p := range sub.Tasks {
			id := assign.Task{Sub: sub.ID, Partition: int(p)}
			for _, at := range sub.Inputs(p) {
				in := &input{InputStats: task.InputStats{Address: at, Watermark: millis.Min}, task: id}
				if !at.Internal {
					in.source = sources[at.Topic]
				}
				switch stats, running := here[at]; {
				case running:
					in.InputStats, in.known = stats, true
					in.lagging = stats.Position < stats.End && stats.Watermark != millis.Max
				case owners[id] == "" || owners[id] != s.Self.Instance && at.Internal:
					continue
				case owners[id] != s.Self.Instance:
					in.elsewhere = owners[id]
					s.hearOf(in)
				}
				s.inputs = append(s.inputs, in)
			}
		}
	}
	slices.SortFunc(s.inputs, func(a, b *input) int {
		return cmp.Or(compareBools(a.Internal, b.Internal), cmp.Compare(a.Topic, b.Topic), cmp.Compare(a.Partition, b.Partition))
	})
}

func (s *survey) hearOf(in *input) {
	if c, ok := s.Committed[kafka.Partition{Topic: in.Topic, Index: in.Partition}]; ok {
		in.known, in.lagging, in.Position, in.Watermark, in.Loaded, in.Idle = true, c.Lagging, c.Offset, c.Watermark, c.Loaded, c.Idle
		in.Silent, in.IdleAfter = max(s.now.Sub(c.Since).Milliseconds(), 0), in.source.IdleAfter
	}
}

// compareBools puts false first.
func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

func (in *input) state() State {
	switch {
	case !in.known && in.elsewhere == "":
		return Restoring
	case !in.known:
		return Unknown
	case in.Watermark == millis.Max:
		return Ended
	case in.AwaitsTable:
		return Awaiting
	case in.Blocked:
		return Blocked
	case in.Ahead:
		return Ahead
	case in.Idle:
		return Idle
	case !in.lagging && in.silence() >= noticeAfter:
		return Silent
	}
	return Reading
}

func (in *input) partition() Partition {
	p := Partition{Topic: in.Topic, Partition: in.Partition, Internal: in.Internal, Instance: in.elsewhere, State: in.state(), Watermark: finite(in.Watermark)}
	if !in.known {
		return p
	}
	if p.Offset = &in.Position; in.elsewhere == "" {
		p.Lag = new(in.lag())
	}
	if p.State == Silent || p.State == Idle {
		p.Silent = in.Silent
	}
	return p
}

// lag is known only for a partition that is read here.
func (in *input) lag() int64 {
	if !in.lagging {
		return 0
	}
	return max(in.End-in.Position, 0)
}
