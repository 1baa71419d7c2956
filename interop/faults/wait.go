//go:build unix

package main

import (
	"context"
	"fmt"
	"time"
)

// patience is how long anything may take before it counts as a hang.
const patience = 2 * time.Minute

func sleep(ctx context.Context, d time.Duration) error {
	happens(ctx, nil, d)
	return context.Cause(ctx)
}

// happens reports whether event came within d.
func happens(ctx context.Context, event <-chan struct{}, d time.Duration) bool {
	select {
	case <-event:
		return true
	case <-time.After(d):
	case <-ctx.Done():
	}
	return false
}

func await(ctx context.Context, what string, holds func() bool) error {
	for began := time.Now(); !holds(); {
		if time.Since(began) > patience {
			return fmt.Errorf("waited %v for %s", patience, what)
		}
		if err := sleep(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// pace calls f at an interval, in the background, until stop is called. stop waits for it.
func pace(ctx context.Context, interval time.Duration, f func()) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				f()
			case <-ctx.Done():
				return
			}
		}
	}()
	return func() { cancel(); <-done }
}
