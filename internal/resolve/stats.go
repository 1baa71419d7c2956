package resolve

import (
	"fmt"
	"sync/atomic"
	"time"
)

// LatencyBounds are the upper bounds of the buckets of Stats.Latency.
var LatencyBounds = [...]time.Duration{
	time.Millisecond, 10 * time.Millisecond, 100 * time.Millisecond, time.Second,
}

// Stats counts a resolver's work. It may be read at any time.
type Stats struct {
	Hits         atomic.Int64 // requests answered from the cache or a preload
	Misses       atomic.Int64 // requests that had to go to the source
	Calls        atomic.Int64 // finished calls by key, failed ones included
	Keys         atomic.Int64 // keys in those calls
	Failures     atomic.Int64 // calls that failed
	Retries      atomic.Int64 // calls made again after a failure
	Degraded     atomic.Int64 // requests answered with a stale or fallback row
	Loads        atomic.Int64 // preloads that succeeded
	LoadFailures atomic.Int64
	LatencyNanos atomic.Int64 // sum over Calls
	Latency      [len(LatencyBounds) + 1]atomic.Int64

	InFlight  atomic.Int64 // calls running now
	Breaker   atomic.Int64 // 0 closed, 1 half-open, 2 open
	Preloaded atomic.Int64 // keys held by preloads
}

func (s *Stats) observe(keys int, took time.Duration, err error) {
	s.Calls.Add(1)
	s.Keys.Add(int64(keys))
	if err != nil {
		s.Failures.Add(1)
	}
	s.LatencyNanos.Add(int64(took))
	i := 0
	for i < len(LatencyBounds) && took > LatencyBounds[i] {
		i++
	}
	s.Latency[i].Add(1)
}

// Trouble says in words why answers are not coming, or "" if all is well.
func (r *Resolver[K, R]) Trouble() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.clients {
		switch p := c.preload; {
		case p == nil || p.rows.Load() != nil:
		case p.lastErr != nil:
			return fmt.Sprintf("waiting to preload %s: %v", r.Bulk.name, p.lastErr)
		default:
			return "preloading " + r.Bulk.name
		}
	}
	if r.down {
		return fmt.Sprintf("lookup source %s is unavailable: %v", r.Live.name, r.lastErr)
	}
	return ""
}

// Figures returns the statistics by name. Those that end in _total only rise.
// A latency bucket counts the calls that took at most its bound.
func (s *Stats) Figures() map[string]float64 {
	figures := map[string]float64{"lookup_call_seconds_total": time.Duration(s.LatencyNanos.Load()).Seconds()}
	for name, value := range map[string]*atomic.Int64{
		"hits_total": &s.Hits, "misses_total": &s.Misses, "calls_total": &s.Calls, "keys_total": &s.Keys,
		"failures_total": &s.Failures, "retries_total": &s.Retries, "degraded_total": &s.Degraded,
		"preloads_total": &s.Loads, "preload_failures_total": &s.LoadFailures,
		"in_flight": &s.InFlight, "breaker_state": &s.Breaker, "preloaded_keys": &s.Preloaded,
	} {
		figures["lookup_"+name] = float64(value.Load())
	}
	var calls int64
	for i, bound := range LatencyBounds {
		calls += s.Latency[i].Load()
		figures[fmt.Sprintf("lookup_calls_within_%dms_total", bound.Milliseconds())] = float64(calls)
	}
	return figures
}
