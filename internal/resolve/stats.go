package resolve

import (
	"sync/atomic"
	"time"
)

// LatencyBounds are the upper bounds of the buckets of Stats.Latency.
var LatencyBounds = [...]time.Duration{
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond, 10 * time.Millisecond,
	25 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond, 250 * time.Millisecond,
	time.Second, 5 * time.Second,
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
