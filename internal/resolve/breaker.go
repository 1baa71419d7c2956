package resolve

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"
)

// breaker is a gobreaker whose pause is measured on the runtime's clock.
// gobreaker reads the wall clock, so its own pause is set to a nanosecond, and
// it is not consulted until ours is over.
type breaker struct {
	inner   *gobreaker.TwoStepCircuitBreaker[struct{}]
	until   time.Time
	probing bool
	state   *atomic.Int64
}

func newBreaker(failures int, pause time.Duration, now func() time.Time, state *atomic.Int64) *breaker {
	b := &breaker{state: state}
	b.inner = gobreaker.NewTwoStepCircuitBreaker[struct{}](gobreaker.Settings{
		Timeout:     time.Nanosecond,
		ReadyToTrip: func(c gobreaker.Counts) bool { return int(c.ConsecutiveFailures) >= failures },
		// A source that refuses one key is up.
		IsSuccessful: func(err error) bool { return err == nil || isPermanent(err) },
		OnStateChange: func(_ string, _, to gobreaker.State) {
			if to == gobreaker.StateHalfOpen {
				return // true only once our pause is over; see admit
			}
			if to == gobreaker.StateOpen {
				b.until = now().Add(pause)
			}
			b.probing = false
			state.Store(int64(to))
		},
	})
	return b
}

// open reports whether the pause is running. A nil breaker never opens.
func (b *breaker) open(now time.Time) bool { return b != nil && now.Before(b.until) }

// refuses reports whether no call may start now.
func (b *breaker) refuses(now time.Time) bool { return b != nil && (b.probing || b.open(now)) }

// admit registers a call, which refuses must have allowed, and returns the
// function that takes its outcome.
func (b *breaker) admit() func(error) {
	if b == nil {
		return func(error) {}
	}
	done, err := b.inner.Allow()
	for errors.Is(err, gobreaker.ErrOpenState) {
		time.Sleep(time.Nanosecond) // a coarse wall clock has not ticked yet
		done, err = b.inner.Allow()
	}
	if b.inner.State() == gobreaker.StateHalfOpen {
		b.probing = true
		b.state.Store(int64(gobreaker.StateHalfOpen))
	}
	return done
}
