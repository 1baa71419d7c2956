package topology

import (
	"time"

	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/op"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/store"
)

// Processor is an operator of your own, for Stream.Process, from values V to
// values R.
//
// Its functions run for many tasks at once, and again after a crash, so all
// that they remember belongs in Stores. With stores or timers, it gets every
// record of a key in one task. An error or a panic makes the record bad; if the
// app goes on past it, what was stored or forwarded before then stands.
type Processor[K, V, R any] struct {
	Stores   []store.Store
	OnRecord func(*Context[K, R], Record[K, V]) error
	// OnTimer is needed only if timers are set.
	OnTimer func(*Context[K, R], Timer[K]) error
}

// Timer is a timer that has fired.
type Timer[K any] struct {
	Key   K
	Time  time.Time
	Clock Clock
}

// Clock is what a timer goes by.
type Clock uint8

const (
	// EventClock timers fire when the watermark passes their time, and so after
	// every record up to that time. At the end of a bounded run they all fire;
	// one set then fires only if some record was as late.
	EventClock Clock = iota
	// WallClock timers fire when the wall clock reaches their time.
	WallClock
)

type scopeBox = opaque.Box[state.Scope]

// Context is a processor's hold on its task, for the length of one call. It is
// the store.Scope for its stores and for global tables.
type Context[K, R any] struct{ scopeBox }

func (c *Context[K, R]) task() *op.Processing[K, R] {
	return opaque.Open[state.Scope](c).(*op.Processing[K, R])
}

// Forward emits a value with the key, time and headers of the record in hand,
// or the key and time of the timer, and with any further headers.
func (c *Context[K, R]) Forward(value R, headers ...Header) {
	more := make([]record.Header, len(headers))
	for i, h := range headers {
		more[i] = record.Header(h)
	}
	c.task().Forward(value, more)
}

// SetTimer sets a timer for the key in hand. A key has one timer for each
// clock and time. Timers survive restarts.
func (c *Context[K, R]) SetTimer(clock Clock, at time.Time) {
	c.task().Timer(at.UnixMilli(), clock == WallClock, true)
}

// CancelTimer removes a timer of the key in hand, if it is set.
func (c *Context[K, R]) CancelTimer(clock Clock, at time.Time) {
	c.task().Timer(at.UnixMilli(), clock == WallClock, false)
}

// Now returns the wall clock, which in a test is the driver's.
func (c *Context[K, R]) Now() time.Time { return millis.Time(c.task().Context().Now()) }

// Watermark returns a time before which no more records are expected, and
// false if there is none yet.
func (c *Context[K, R]) Watermark() (time.Time, bool) {
	w := c.task().Context().Watermark()
	if w == millis.Min {
		return time.Time{}, false
	}
	return millis.Time(w), true
}
