package resolve

import (
	"errors"
	"time"

	"github.com/braid/braid/internal/async"
)

// PermanentError is a failure that asking again will not cure.
type PermanentError struct{ Err error }

func (e *PermanentError) Error() string { return e.Err.Error() }
func (e *PermanentError) Unwrap() error { return e.Err }

// ThrottledError is a failure after which the source asked to be left alone.
type ThrottledError struct {
	Err   error
	Pause time.Duration
}

func (e *ThrottledError) Error() string { return e.Err.Error() }
func (e *ThrottledError) Unwrap() error { return e.Err }

// fatalError is a permanent failure of the source as a whole. No record is to
// blame, so no bad-record policy may go past it.
type fatalError struct{ error }

func (e fatalError) Unwrap() error { return e.error }

func isPermanent(err error) bool {
	_, permanent := errors.AsType[*PermanentError](err)
	_, panicked := errors.AsType[*async.PanicError](err)
	return permanent || panicked
}

func isFatal(err error) bool {
	_, ok := errors.AsType[fatalError](err)
	return ok
}
