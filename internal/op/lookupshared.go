package op

import (
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"github.com/braid/braid/internal/resolve"
	"github.com/braid/braid/internal/task"
)

// connectionsLabel is the key under which an instance keeps its connections,
// which belong to no one operator.
var connectionsLabel task.Label

// connections are an instance's open sources, by LookupSource.Identity.
type connections struct {
	mu  sync.Mutex
	all map[any]io.Closer
}

func connectionsOf(inst *task.Instance) *connections {
	c, _ := task.PerInstance(inst, &connectionsLabel, func() (*connections, error) { return &connections{all: map[any]io.Closer{}}, nil })
	return c
}

func connect[J comparable, R any](c *connections, source LookupSource[J, R]) *resolve.Conn[J, R] {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.all[source.Identity] == nil {
		c.all[source.Identity] = resolve.NewConn(source.Name, source.Open)
	}
	return c.all[source.Identity].(*resolve.Conn[J, R])
}

func (c *connections) Close() (err error) {
	for _, conn := range c.all {
		err = errors.Join(err, conn.Close())
	}
	return err
}

// sharedLookup is what the tasks of an instance share of one lookup. Its resolver
// is made with the first task, so an instance that has none opens no source.
type sharedLookup[J comparable, R any] struct {
	connections *connections
	stats       resolve.Stats
	start       sync.Once
	resolver    atomic.Pointer[resolve.Resolver[J, R]]
}

func (*LookupSpec[J, R]) shared(inst *task.Instance, label *task.Label) *sharedLookup[J, R] {
	// Made first, so that they are closed after the resolvers.
	conns := connectionsOf(inst)
	s, _ := task.PerInstance(inst, label, func() (*sharedLookup[J, R], error) { return &sharedLookup[J, R]{connections: conns}, nil })
	return s
}

func (s *LookupSpec[J, R]) resolver(c *task.Context) *resolve.Resolver[J, R] {
	inst := c.Instance()
	shared := s.shared(inst, c.Label)
	shared.start.Do(func() {
		shared.resolver.Store(resolve.New(resolve.Spec[J, R]{
			Config: s.Config, Runtime: inst.Async, Log: inst.Log.With("operator", c.Label.Name), Stats: &shared.stats,
			Live: connect(shared.connections, s.Live), Bulk: connect(shared.connections, s.Bulk), Default: s.fallback,
		}))
	})
	return shared.resolver.Load()
}

// Gauges returns the lookup's figures in this instance.
func (s *sharedLookup[J, R]) Gauges() map[string]float64 { return s.stats.Figures() }

// Trouble says why the lookup gets no answers, or "" if all is well.
func (s *sharedLookup[J, R]) Trouble() string {
	if r := s.resolver.Load(); r != nil {
		return r.Trouble()
	}
	return ""
}

func (s *sharedLookup[J, R]) Close() error {
	if r := s.resolver.Load(); r != nil {
		r.Close()
	}
	return nil
}
