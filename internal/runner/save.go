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

// saves decides for a task with so many unsaved bytes, and keeps the time since
// which it has had any.
func (p *savePlan) saves(unsaved int, since *time.Time) bool {
	if since.IsZero() || unsaved == 0 {
		*since = p.now
	}
	switch age := p.now.Sub(*since); {
	case age < saveAfter && (p.behind || unsaved < freshBytes):
		return false
	case !p.behind && p.taken.Add(int64(unsaved))-int64(unsaved) >= freshBytes && age < 2*saveAfter:
		return false
	}
	*since = p.now
	return true
}
