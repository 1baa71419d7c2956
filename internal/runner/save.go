package runner

import (
	"sync/atomic"
	"time"
)

// A task's state is saved to the folder far less often than it is committed to
// Kafka: one sorted run costs much less than many small ones, and has each key
// once. The price is that a start after a crash reads more of the changelog.
const (
	// saveAfter is how long a task's changes stay unsaved.
	saveAfter = 10 * time.Second
	// A save holds up its task and its commit. So when results are fresh, a task
	// saves as soon as it has freshBytes, and a commit takes on no further task
	// once it has that much.
	freshBytes = 2 << 20
)

// A savePlan chooses the tasks that one commit saves.
type savePlan struct {
	now    time.Time
	behind bool
	taken  atomic.Int64
}

// saves needs the task's turn.
func (p *savePlan) saves(w *worker, finished bool) bool {
	unsaved := w.core.Unsaved()
	if w.unsavedSince.IsZero() || unsaved == 0 {
		w.unsavedSince = p.now
	}
	switch old := p.now.Sub(w.unsavedSince) >= saveAfter; {
	case w.halted, finished, old && p.behind:
	case p.behind, !old && unsaved < freshBytes:
		return false
	case p.taken.Add(int64(unsaved))-int64(unsaved) >= freshBytes && p.now.Sub(w.unsavedSince) < 2*saveAfter:
		return false
	}
	w.unsavedSince = p.now
	return true
}
