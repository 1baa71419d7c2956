//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/braid/braid/interop/faults/internal/proxy"
)

// session is the instances' session timeout: short, so that a run gets through many.
const session = 3 * time.Second

// inject causes a fault, and returns once it is over. landed is false if it found nothing to hit.
func (t *trial) inject(ctx context.Context, f fault) (landed bool, err error) {
	if f.kind == killBroker {
		return true, t.killBroker(ctx, f)
	}
	in, pastSession := t.fleet[f.target], session+time.Second+f.extra
	switch f.kind {
	case kill:
		in.kill()
		return true, errors.Join(sleep(ctx, f.extra), in.start())
	case killAt:
		landed = in.signalAt(ctx, syscall.SIGKILL, f.step)
		in.kill()
		return landed, in.start()
	case freeze:
		return true, errors.Join(in.process.Signal(syscall.SIGSTOP), sleep(ctx, pastSession), in.process.Signal(syscall.SIGCONT))
	case freezeAt:
		if !in.signalAt(ctx, syscall.SIGSTOP, f.step) {
			in.kill()
			return false, in.start()
		}
		return true, errors.Join(sleep(ctx, pastSession), in.process.Signal(syscall.SIGCONT))
	case add:
		return true, in.start()
	case remove:
		return true, in.stop(ctx)
	case abandon:
		in.kill()
		return true, nil
	case wipe:
		in.kill()
		return true, errors.Join(os.RemoveAll(in.state()), in.start())
	case corrupt:
		// A clean stop leaves tables on disk to damage.
		if err := in.stop(ctx); err != nil {
			return false, err
		}
		landed, err = damage(in.state())
		return landed, errors.Join(err, in.start())
	case cut:
		for range 3 {
			landed = t.proxy.Cut(in.Name) > 0 || landed
			err = sleep(ctx, f.extra/3)
		}
		return landed, err
	case isolate:
		t.proxy.Block(in.Name, true)
		defer t.proxy.Block(in.Name, false)
		return t.proxy.Cut(in.Name) > 0, sleep(ctx, pastSession)
	case drop, mute, delay:
		return t.intercept(ctx, f, in)
	}
	return false, fmt.Errorf("no such fault: %v", f)
}

func (t *trial) intercept(ctx context.Context, f fault, in *instance) (landed bool, err error) {
	restart := slices.Contains(startAPIs, f.api)
	if restart {
		in.kill()
	}
	rule := proxy.Rule{Client: in.Name, API: f.api.Int16(), Wait: f.extra, Action: map[kind]proxy.Action{drop: proxy.Drop, mute: proxy.Mute, delay: proxy.Delay}[f.kind]}
	caught, disarm := t.proxy.Arm(rule)
	defer disarm()
	if restart {
		err = in.start()
	}
	return happens(ctx, caught, 20*time.Second), errors.Join(err, sleep(ctx, f.extra))
}

// killBroker leaves the broker to come back while later faults strike, but never takes two away at once.
func (t *trial) killBroker(ctx context.Context, f fault) error {
	if err := errors.Join(t.restarts.Wait(), t.whole(ctx, 0), t.Kill(f.target)); err != nil {
		return err
	}
	t.restarts.Go(func() error { return errors.Join(sleep(ctx, 5*f.extra), t.Restart(ctx, f.target)) })
	return nil
}

// damage inverts some bytes in the middle of each of Pebble's tables.
func damage(state string) (damaged bool, err error) {
	tables, err := filepath.Glob(filepath.Join(state, "*", "pebble", "*.sst"))
	for _, path := range tables {
		data, err := os.ReadFile(path)
		if err != nil {
			return false, err
		}
		for i := len(data) / 2; i < min(len(data)/2+16, len(data)); i++ {
			data[i] ^= 0xff
		}
		if err := os.WriteFile(path, data, 0o600); err != nil {
			return false, err
		}
	}
	return len(tables) > 0, err
}
