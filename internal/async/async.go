// Package async is the one door from the synchronous task core to the outside.
// Code that waits or calls out does so through a Runtime, so that it runs
// unchanged on goroutines and the wall clock, or on a test's clock.
package async

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"
)

// Runtime tells the time, and runs timers and calls.
//
// No callback runs inside the method that scheduled it, so a caller may hold a
// lock that its callbacks take. Callbacks may run concurrently and must not
// block. None starts after the runtime is closed.
type Runtime interface {
	// Now returns the current time.
	Now() time.Time
	// AfterFunc runs f after d. A stop that comes as the timer fires may be too
	// late, so f must check that it is still wanted.
	AfterFunc(d time.Duration, f func()) (stop func())
	// Call runs c and then reports its outcome to done, once. After an error
	// c.Run may still be running, so done may read what it wrote only on success.
	Call(c Call, done func(error))
}

// Call is one request to the outside.
type Call struct {
	// Source names what is called. A test's script goes by it.
	Source string
	// Keys lists the keys asked for. Only a script calls it. It is nil for a
	// call that asks for none, such as a preload.
	Keys func() []any
	// Unscripted keeps a call, such as the opening of a source, from the script.
	Unscripted bool
	// Timeout bounds the call; zero leaves it unbounded. When it passes, the
	// outcome is a *TimeoutError, whether or not Run heeds its context.
	Timeout time.Duration
	// Run does the work.
	Run func(ctx context.Context) error
}

// TimeoutError is the outcome of a call that took too long.
type TimeoutError struct{ After time.Duration }

func (e *TimeoutError) Error() string { return fmt.Sprintf("no answer within %v", e.After) }

// Unwrap makes the error match context.DeadlineExceeded.
func (*TimeoutError) Unwrap() error { return context.DeadlineExceeded }

// PanicError is the outcome of a call that panicked.
type PanicError struct {
	Value any
	Stack []byte
}

func (e *PanicError) Error() string { return fmt.Sprintf("panic: %v\n%s", e.Value, e.Stack) }

func (c Call) run(ctx context.Context) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = &PanicError{Value: p, Stack: debug.Stack()}
		}
	}()
	return c.Run(ctx)
}
