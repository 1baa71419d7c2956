package testdriver

import (
	"fmt"
	"slices"
	"time"

	"github.com/braid/braid/internal/async"
	"github.com/braid/braid/internal/graph"
)

// LookupScript says how the calls to one lookup source go, on the driver's
// clock. A call takes its latency, and then either fails as scripted or reads the
// real source. Unscripted, it takes no time. A change to the script holds for the
// calls that start after it, and outlasts a crash.
type LookupScript[K comparable] struct {
	d *TopologyTestDriver
	s *script
}

type script struct {
	latency  time.Duration
	failure  error
	next     []error // for the coming calls, one each
	keyDelay map[any]time.Duration
	keyFault map[any]error
	calls    [][]any
	loads    int
}

// Lookup returns the script of the source with this name, whose keys are K.
func (d *TopologyTestDriver) Lookup[K comparable](source string) LookupScript[K] {
	d.t.Helper()
	if want := (graph.OutsideSource{Name: source, KeyType: graph.TypeName[K]()}); !slices.Contains(d.graph.Outside, want) {
		d.check(fmt.Errorf("the topology has no lookup source %v; by name and key type, it has %v", want, d.graph.Outside))
	}
	if d.scripts == nil {
		d.scripts = map[string]*script{}
		d.clock.SetScript(func(c async.Call) (time.Duration, error) { return d.scripts[c.Source].play(c) })
	}
	if d.scripts[source] == nil {
		d.scripts[source] = &script{keyDelay: map[any]time.Duration{}, keyFault: map[any]error{}}
	}
	return LookupScript[K]{d, d.scripts[source]}
}

// Latency sets how long a call or a preload takes. One that reaches the lookup's
// timeout times out.
func (l LookupScript[K]) Latency(d time.Duration) { l.s.latency = d }

// KeyLatency sets the latency of one key, and so the order in which answers
// come. A batch takes as long as its slowest key.
func (l LookupScript[K]) KeyLatency(key K, d time.Duration) { l.s.keyDelay[key] = d }

// Fail makes every call and preload fail with err, until Fail(nil). That is an
// outage, unless err is lookup.Permanent.
func (l LookupScript[K]) Fail(err error) { l.s.failure = err }

// FailKey is Fail for the calls that ask for key.
func (l LookupScript[K]) FailKey(key K, err error) { l.s.keyFault[key] = err }

// FailNext makes the coming calls or preloads fail, each with one of errs.
func (l LookupScript[K]) FailNext(errs ...error) { l.s.next = append(l.s.next, errs...) }

// Calls processes what is queued, and returns the keys of each call that has
// started since the script was made or Calls was last called.
func (l LookupScript[K]) Calls() (calls [][]K) {
	l.d.t.Helper()
	l.d.Run()
	for _, call := range l.s.calls {
		var keys []K
		for _, key := range call {
			if k, ok := key.(K); ok {
				keys = append(keys, k)
			}
		}
		calls = append(calls, keys)
	}
	l.s.calls = nil
	return calls
}

// Loads processes what is queued, and counts the preloads that have started
// since the script was made.
func (l LookupScript[K]) Loads() int {
	l.d.t.Helper()
	l.d.Run()
	return l.s.loads
}

func (s *script) play(c async.Call) (latency time.Duration, err error) {
	if s == nil {
		return 0, nil
	}
	if err = s.failure; len(s.next) > 0 {
		err, s.next = s.next[0], s.next[1:]
	}
	if c.Keys == nil {
		s.loads++
		return s.latency, err
	}
	keys := c.Keys()
	s.calls = append(s.calls, keys)
	for _, key := range keys {
		delay, own := s.keyDelay[key]
		if !own {
			delay = s.latency
		}
		if latency = max(latency, delay); err == nil {
			err = s.keyFault[key]
		}
	}
	return latency, err
}
