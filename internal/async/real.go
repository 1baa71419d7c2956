package async

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// closeGrace bounds the wait for calls that ignore their context. Go cannot end
// them, and they must not keep an app from stopping.
const closeGrace = 5 * time.Second

// Real is the Runtime of goroutines and the wall clock.
type Real struct {
	ctx    context.Context
	cancel context.CancelFunc
	busy   sync.WaitGroup

	mu     sync.Mutex
	closed bool
	timers map[*time.Timer]struct{}
}

// NewReal returns a runtime, which the caller must close.
func NewReal() *Real {
	ctx, cancel := context.WithCancel(context.Background())
	return &Real{ctx: ctx, cancel: cancel, timers: map[*time.Timer]struct{}{}}
}

// Now implements Runtime.
func (*Real) Now() time.Time { return time.Now() }

// AfterFunc implements Runtime.
func (r *Real) AfterFunc(d time.Duration, f func()) (stop func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return func() {}
	}
	var t *time.Timer
	// claim succeeds once, for the timer or its stop, and never after Close.
	claim := func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		if _, ok := r.timers[t]; !ok {
			return false
		}
		delete(r.timers, t)
		r.busy.Add(1)
		return true
	}
	t = time.AfterFunc(d, func() {
		if claim() {
			defer r.busy.Done()
			f()
		}
	})
	r.timers[t] = struct{}{}
	return func() {
		if claim() {
			t.Stop()
			r.busy.Done()
		}
	}
}

// Call implements Runtime.
func (r *Real) Call(c Call, done func(error)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.closed {
		r.busy.Go(func() { r.call(c, done) })
	}
}

func (r *Real) call(c Call, done func(error)) {
	var reported atomic.Bool
	report := func(err error) {
		if r.ctx.Err() == nil && !reported.Swap(true) {
			done(err)
		}
	}
	if c.Timeout <= 0 {
		report(c.run(r.ctx))
		return
	}
	ctx, cancel := context.WithTimeout(r.ctx, c.Timeout)
	defer cancel()
	defer r.AfterFunc(c.Timeout, func() { report(&TimeoutError{c.Timeout}) })()
	err := c.run(ctx)
	if err != nil && ctx.Err() != nil {
		err = &TimeoutError{c.Timeout}
	}
	report(err)
}

// Close stops the timers, cancels the calls, and waits for them and for running
// callbacks. A callback must not call it.
func (r *Real) Close() {
	r.mu.Lock()
	r.closed = true
	for t := range r.timers {
		t.Stop()
	}
	clear(r.timers)
	r.mu.Unlock()
	r.cancel()
	AwaitCalls(&r.busy)
}

// AwaitCalls waits for calls that have been cancelled, and gives up on those that
// ignore their context.
func AwaitCalls(calls *sync.WaitGroup) {
	idle := make(chan struct{})
	go func() {
		calls.Wait()
		close(idle)
	}()
	select {
	case <-idle:
	case <-time.After(closeGrace):
	}
}
