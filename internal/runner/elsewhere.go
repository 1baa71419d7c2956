package runner

import (
	"time"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/task"
)

// Observed is what the group has committed for a source partition.
type Observed struct {
	task.Progress
	Offset int64
	// Since is when this instance first saw that offset, plus a commit interval:
	// until then, even a busy partition need not have moved.
	Since time.Time
}

// remember keeps the group's offsets for Status. Each map is read-only once stored.
func (s *session) remember(offsets map[kafka.Partition]kafka.Offset) {
	before, seen, now := s.lastObserved(), map[kafka.Partition]Observed{}, time.Now()
	for part, o := range offsets {
		if p, err := task.ReadProgress(o.Metadata); err == nil && p.Known {
			since := now.Add(s.cfg.CommitInterval)
			if was, ok := before[part]; ok && was.Offset == o.Next {
				since = was.Since
			}
			seen[part] = Observed{p, o.Next, since}
		}
	}
	s.observed.Store(&seen)
}

func (s *session) lastObserved() map[kafka.Partition]Observed {
	if seen := s.observed.Load(); seen != nil {
		return *seen
	}
	return nil
}
