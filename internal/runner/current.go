package runner

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/braid/braid/internal/assign"
	"github.com/braid/braid/internal/state"
)

// ErrUnconfirmed says that Kafka may hold commits that the state here lacks.
var ErrUnconfirmed = errors.New("the instance has no recent word from Kafka, so its state may be out of date")

// Advertise sets Config.Address. It must not be called during Run.
func (r *Runner) Advertise(address string) { r.cfg.Address = address }

// Self identifies the instance during a run.
func (r *Runner) Self() assign.Identity {
	if s := r.session.Load(); s != nil {
		return s.group.self
	}
	return assign.Identity{}
}

// ReadCurrent is Read that never shows state older than a transaction which
// Kafka had committed when it was called.
func (r *Runner) ReadCurrent(ctx context.Context, id assign.Task, store string, f func(state.Reader) error) error {
	s := r.session.Load()
	if s == nil {
		return ErrNotRunning
	}
	if err := s.landing.wait(ctx); err != nil {
		return err
	}
	// An instance that is cut off does not hear that it has lost its tasks. But
	// the group gives them to nobody else until its session has timed out.
	confirmed := s.group.member.Confirmed()
	if w := s.worker(id); w == nil || w.term != s.group.view().term {
		return ErrNotRunning
	}
	if time.Since(confirmed) >= r.cfg.SessionTimeout {
		return ErrUnconfirmed
	}
	return r.Read(id, store, f)
}

// A landing lasts from the request that ends a transaction until the spaces have
// its changes, or its tasks are closed. The coordinator begins and ends it.
type landing struct{ done atomic.Pointer[chan struct{}] }

const landingPatience = 2 * time.Second

func (l *landing) begin() { l.done.Store(new(make(chan struct{}))) }

func (l *landing) end() {
	if done := l.done.Swap(nil); done != nil {
		close(*done)
	}
}

func (l *landing) wait(ctx context.Context) error {
	done := l.done.Load()
	if done == nil {
		return nil
	}
	select {
	case <-*done:
		return nil
	case <-time.After(landingPatience):
		return ErrUnconfirmed
	case <-ctx.Done():
		return ctx.Err()
	}
}
