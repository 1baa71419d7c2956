package registry

import (
	"maps"
	"sync"
	"sync/atomic"
)

// memo remembers successes, never failures. Reads take no lock: the map is
// replaced on each write, and there is one write per schema.
type memo[K comparable, V any] struct {
	mu     sync.Mutex
	values atomic.Pointer[map[K]V]
}

func (m *memo[K, V]) get(key K) (v V, ok bool) {
	if p := m.values.Load(); p != nil {
		v, ok = (*p)[key]
	}
	return v, ok
}

// load does not make callers wait for each other, so that during an outage
// each is held up by its own attempts only.
func (m *memo[K, V]) load(key K, fetch func() (V, error)) (V, error) {
	if v, ok := m.get(key); ok {
		return v, nil
	}
	v, err := fetch()
	if err != nil {
		return v, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	next := map[K]V{key: v}
	if p := m.values.Load(); p != nil {
		maps.Copy(next, *p)
	}
	m.values.Store(&next)
	return next[key], nil
}
