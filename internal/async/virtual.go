package async

import (
	"container/heap"
	"context"
	"time"
)

// Script decides how long a call takes on a virtual clock, and whether it fails
// instead of running.
type Script func(c Call) (latency time.Duration, err error)

// Virtual is a Runtime with no goroutine, whose clock moves only when told to.
// Events run in order of time, then of scheduling. It is not safe for
// concurrent use.
type Virtual struct {
	now    time.Time
	seq    uint64
	queue  events
	script Script
	calls  int
}

// NewVirtual returns a runtime whose clock shows start.
func NewVirtual(start time.Time) *Virtual { return &Virtual{now: start} }

// SetScript makes s decide the fate of later calls. With no script a call takes
// no time.
func (v *Virtual) SetScript(s Script) { v.script = s }

// Now implements Runtime.
func (v *Virtual) Now() time.Time { return v.now }

// AfterFunc implements Runtime.
func (v *Virtual) AfterFunc(d time.Duration, f func()) (stop func()) {
	v.seq++
	e := &event{at: v.now.Add(max(d, 0)), seq: v.seq, run: f}
	heap.Push(&v.queue, e)
	return func() {
		if e.index >= 0 {
			heap.Remove(&v.queue, e.index)
		}
	}
}

// Call implements Runtime. The call runs inline once its latency has passed; a
// latency that reaches the timeout is a timeout.
func (v *Virtual) Call(c Call, done func(error)) {
	var latency time.Duration
	var err error
	if v.script != nil && !c.Unscripted {
		latency, err = v.script(c)
	}
	if c.Timeout > 0 && latency >= c.Timeout {
		latency, err = c.Timeout, &TimeoutError{c.Timeout}
	}
	v.calls++
	v.AfterFunc(latency, func() {
		if err == nil {
			err = runInline(c)
		}
		v.calls--
		done(err)
	})
}

// runInline also applies the timeout on the wall clock, so that a source that
// really blocks does not hang the test.
func runInline(c Call) error {
	ctx := context.Background()
	if c.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, max(c.Timeout, time.Second))
		defer cancel()
	}
	return c.run(ctx)
}

// InFlight returns the number of calls that have not reported yet.
func (v *Virtual) InFlight() int { return v.calls }

// Next returns the time of the next event. A periodic timer always leaves one,
// so a loop over Next needs an end of its own.
func (v *Virtual) Next() (time.Time, bool) {
	if len(v.queue) == 0 {
		return time.Time{}, false
	}
	return v.queue[0].at, true
}

// AdvanceTo runs every event due up to t, including those that they schedule,
// and leaves the clock at t. The clock never goes back.
func (v *Virtual) AdvanceTo(t time.Time) {
	if t.Before(v.now) {
		t = v.now
	}
	for len(v.queue) > 0 && !v.queue[0].at.After(t) {
		e := heap.Pop(&v.queue).(*event)
		v.now = e.at
		e.run()
	}
	v.now = t
}

// Reset drops every timer and call, as a crash does. The clock and the script
// stay.
func (v *Virtual) Reset() {
	for _, e := range v.queue {
		e.index = -1
	}
	v.queue, v.calls = nil, 0
}

type event struct {
	at    time.Time
	seq   uint64
	run   func()
	index int // in the heap, or -1
}

type events []*event

func (q events) Len() int { return len(q) }

func (q events) Less(i, j int) bool {
	if c := q[i].at.Compare(q[j].at); c != 0 {
		return c < 0
	}
	return q[i].seq < q[j].seq
}

func (q events) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].index, q[j].index = i, j
}

func (q *events) Push(x any) {
	e := x.(*event)
	e.index = len(*q)
	*q = append(*q, e)
}

func (q *events) Pop() any {
	last := len(*q) - 1
	e := (*q)[last]
	(*q)[last] = nil
	*q = (*q)[:last]
	e.index = -1
	return e
}
