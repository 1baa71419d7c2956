package async

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestVirtualRunsEventsInOrder(t *testing.T) {
	start := time.Unix(0, 0)
	v := NewVirtual(start)
	var got []string
	note := func(s string) func() { return func() { got = append(got, s) } }
	v.AfterFunc(2*time.Second, note("b"))
	v.AfterFunc(time.Second, func() {
		note("a")()
		v.AfterFunc(time.Second, note("c"))
	})
	v.AfterFunc(time.Second, note("stopped"))()
	v.AfterFunc(3*time.Second, note("later"))
	v.AdvanceTo(start.Add(2 * time.Second))
	if want := []string{"a", "b", "c"}; !slices.Equal(got, want) {
		t.Errorf("ran %v, want %v", got, want)
	}
	if next, _ := v.Next(); !next.Equal(start.Add(3 * time.Second)) {
		t.Errorf("next event at %v", next)
	}
}

func TestRealReportsOnceWhenACallIgnoresItsTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := NewReal()
		outcomes := make(chan error, 2)
		r.Call(Call{Timeout: time.Second, Run: func(context.Context) error {
			time.Sleep(time.Minute)
			return nil
		}}, func(err error) { outcomes <- err })
		start := time.Now()
		if err := <-outcomes; !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		time.Sleep(2 * time.Minute)
		r.Close()
		if len(outcomes) != 0 {
			t.Error("a second outcome came")
		}
	})
}

func TestRealCloseCancelsAndSilences(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := NewReal()
		ended := false
		r.Call(Call{Run: func(ctx context.Context) error {
			<-ctx.Done()
			ended = true
			return ctx.Err()
		}}, func(error) { t.Error("an outcome came after Close") })
		r.AfterFunc(time.Second, func() { t.Error("a timer fired after Close") })
		r.Close()
		if !ended {
			t.Error("Close did not wait for the call")
		}
		time.Sleep(time.Minute)
	})
}

func TestPanicBecomesAnOutcome(t *testing.T) {
	v := NewVirtual(time.Unix(0, 0))
	var got error
	v.Call(Call{Run: func(context.Context) error { panic("boom") }}, func(err error) { got = err })
	v.AdvanceTo(v.Now())
	if p, ok := errors.AsType[*PanicError](got); !ok || p.Value != "boom" {
		t.Errorf("got %v", got)
	}
}
