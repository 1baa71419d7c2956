package runner

import (
	"context"
	"sync"
	"sync/atomic"
)

// Uncommitted output and state changes force a commit at commitBytes. At
// pauseBytes tasks wait for it, which bounds memory when Kafka is slow or away.
const (
	commitBytes = 16 << 20
	pauseBytes  = 24 << 20
)

// flow ties the pace of the tasks to that of the commits.
type flow struct {
	pending atomic.Int64
	// backlog is set whenever a task finds more waiting than one fetch brought.
	backlog atomic.Bool
	urgent  chan struct{}

	mu      sync.Mutex
	drained chan struct{}
}

func (f *flow) init() { f.urgent, f.drained = make(chan struct{}, 1), make(chan struct{}) }

func (f *flow) add(bytes int) {
	if bytes != 0 && f.pending.Add(int64(bytes)) >= commitBytes && bytes > 0 {
		signal(f.urgent)
	}
}

// admit waits until there is room for more work.
func (f *flow) admit(ctx context.Context) {
	for f.pending.Load() >= pauseBytes && ctx.Err() == nil {
		f.mu.Lock()
		drained := f.drained
		f.mu.Unlock()
		if f.pending.Load() < pauseBytes {
			return
		}
		signal(f.urgent)
		select {
		case <-drained:
		case <-ctx.Done():
		}
	}
}

// release follows each sealing of the tasks.
func (f *flow) release() {
	select {
	case <-f.urgent:
	default:
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	close(f.drained)
	f.drained = make(chan struct{})
}
