package resolve

import (
	"errors"
	"fmt"
	"time"
)

const (
	logEvery = 30 * time.Second
	// maxThrottle bounds the pause that a source may ask for.
	maxThrottle = 5 * time.Minute
)

func (r *Resolver[K, R]) failed(b *batch[K, R], err error, now time.Time) {
	switch {
	case r.fatal != nil:
	case isFatal(err):
		r.stop(r.Live.name, err)
	case isPermanent(err):
		r.isolate(b, err)
	default:
		r.retry(b, err, now)
	}
}

// isolate halves a refused batch until the key to blame is alone, so that it
// takes no other record with it.
func (r *Resolver[K, R]) isolate(b *batch[K, R], err error) {
	if half := len(b.flights) / 2; half > 0 {
		r.slots++
		r.ready = append(r.ready, &batch[K, R]{flights: b.flights[:half:half]}, &batch[K, R]{flights: b.flights[half:]})
		return
	}
	r.slots--
	f := b.flights[0]
	r.land(f)
	err = fmt.Errorf("look up key %.200q in %s: %w", fmt.Sprint(f.key), r.Live.name, err)
	for _, q := range f.waiting {
		q.client.deliver(Answer[R]{ID: q.id, Err: err})
	}
}

func (r *Resolver[K, R]) retry(b *batch[K, R], err error, now time.Time) {
	r.lastErr = err
	b.failures++
	if b.failures > r.Retries || r.breaker.open(now) {
		r.markDown(now)
		for _, f := range b.flights {
			r.giveUp(f, now)
		}
	}
	if b.flights = r.prune(b.flights); len(b.flights) == 0 {
		r.slots--
		return
	}
	pause := r.backoff(b.failures, r.MaxBackoff)
	if t, ok := errors.AsType[*ThrottledError](err); ok {
		pause = max(pause, min(t.Pause, maxThrottle))
	}
	r.after(pause, func() {
		r.ready = append(r.ready, b)
		r.dispatch(r.Runtime.Now())
	})
}

func (r *Resolver[K, R]) markDown(now time.Time) {
	if r.lastLog.IsZero() || now.Sub(r.lastLog) >= logEvery {
		r.lastLog = now
		r.Log.Warn("lookup source is unavailable", "source", r.Live.name, "error", r.lastErr, "records", r.Outage.effect())
	}
	if r.down {
		return
	}
	r.down = true
	// Queued keys may never get a slot while the source is down. Those that come
	// later are offered a stale row by resolve.
	for _, f := range r.queue {
		r.serveStale(f, now)
	}
}

func (o Outage) effect() string {
	return [...]string{Wait: "wait", Fail: "stop the app", Fallback: "get the fallback row", DeadLetter: "go to the dead-letter topic"}[o]
}

func (r *Resolver[K, R]) serveStale(f *flight[K, R], now time.Time) {
	rows := r.cache.stale(f.key, now)
	if rows == nil {
		return
	}
	for _, q := range f.waiting {
		r.Stats.Degraded.Add(1)
		q.client.deliver(Answer[R]{ID: q.id, Rows: rows})
	}
	f.waiting = nil
}

// giveUp applies the outage policy to a flight. Those who are to wait stay in it.
func (r *Resolver[K, R]) giveUp(f *flight[K, R], now time.Time) {
	r.serveStale(f, now)
	if r.Outage == Wait {
		return
	}
	for _, q := range f.waiting {
		r.answerOutage(q, r.Live.name, r.lastErr)
	}
	f.waiting = nil
}

// giveUpWaiting applies the outage policy to all that the breaker holds back.
func (r *Resolver[K, R]) giveUpWaiting(now time.Time) {
	for _, b := range r.ready {
		r.queue = append(r.queue, b.flights...)
		r.slots--
	}
	for _, f := range r.queue {
		r.giveUp(f, now)
		r.land(f)
	}
	r.ready, r.queue = nil, nil
}

func (r *Resolver[K, R]) answerOutage(q request[K, R], source string, cause error) {
	if r.Outage == Fallback {
		r.Stats.Degraded.Add(1)
		q.client.deliver(Answer[R]{ID: q.id, Rows: r.Default})
		return
	}
	q.client.deliver(Answer[R]{ID: q.id, Outage: true, Err: fmt.Errorf("lookup source %s is unavailable: %w", source, cause)})
}
