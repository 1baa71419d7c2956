package resolve

import (
	"slices"
	"sync/atomic"
)

// Answer is the outcome of a request.
type Answer[R any] struct {
	ID   uint64
	Rows []R
	Err  error
	// Outage says that Err is the source's fault. Otherwise it is the key's.
	Outage bool
}

// Client is one task's line to a resolver. One goroutine at a time may use it.
type Client[K comparable, R any] struct {
	r       *Resolver[K, R]
	preload *preload[K, R]
	wake    func()
	news    atomic.Bool

	// Guarded by r.mu.
	answers []Answer[R]
	closed  bool
}

// Attach returns a client for a task. wake is called, from any goroutine and
// with the resolver locked, when Take has news; it must not block. share counts
// only for a preload by partition.
func (r *Resolver[K, R]) Attach(share Share[K], wake func()) *Client[K, R] {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := &Client[K, R]{r: r, wake: wake, preload: r.whole}
	if r.Preload == ByPartition {
		c.preload = r.startPreload(share)
	}
	r.clients = append(r.clients, c)
	if r.fatal != nil {
		c.signal()
	}
	return c
}

// Get returns key's rows if they are at hand. If not, an answer with this id
// comes from Take, once. The rows are shared and must not be changed.
func (c *Client[K, R]) Get(id uint64, key K) (rows []R, ok bool) {
	r := c.r
	if key != key { // a NaN equals no key, and could never be taken out of a map
		return nil, true
	}
	if c.preload != nil && len(r.Changes) == 0 {
		if loaded := c.preload.rows.Load(); loaded != nil {
			if rows := (*loaded)[key]; len(rows) > 0 {
				r.Stats.Hits.Add(1)
				return rows, true
			}
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.resolve(request[K, R]{client: c, id: id}, key)
}

// Take returns the answers that have come, and keeps spare to gather the next.
// An error means that the source is unusable and none will come.
func (c *Client[K, R]) Take(spare []Answer[R]) ([]Answer[R], error) {
	if !c.news.Load() {
		return spare[:0], nil
	}
	clear(spare)
	c.r.mu.Lock()
	defer c.r.mu.Unlock()
	c.news.Store(c.r.fatal != nil)
	answers := c.answers
	c.answers = spare[:0]
	return answers, c.r.fatal
}

// Close drops the client's requests and its share of a preload.
func (c *Client[K, R]) Close() {
	r := c.r
	r.mu.Lock()
	defer r.mu.Unlock()
	if c.closed {
		return
	}
	c.closed, c.answers = true, nil
	r.clients = slices.DeleteFunc(r.clients, func(other *Client[K, R]) bool { return other == c })
	if c.preload != r.whole {
		c.preload.close()
	}
}

func (c *Client[K, R]) deliver(a Answer[R]) {
	if !c.closed {
		c.answers = append(c.answers, a)
		c.signal()
	}
}

func (c *Client[K, R]) signal() {
	if !c.news.Swap(true) {
		c.wake()
	}
}
