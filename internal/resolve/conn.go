package resolve

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/braid/braid/internal/async"
)

// Share is the part of a source that one preload holds.
type Share[K comparable] struct {
	Partition, Partitions int
	Owns                  func(K) bool
}

// Reader is an open source. Scan is nil if it cannot be read whole.
type Reader[K comparable, R any] struct {
	Read  func(ctx context.Context, keys []K) ([][]R, error)
	Scan  func(ctx context.Context, share Share[K], add func(K, R)) error
	Close func() error
}

// Conn opens a source on first use, once for all the resolvers of an instance.
// Opening happens inside a call, so a source that is down at start-up meets the
// same timeouts, retries and policies as one that goes down later.
type Conn[K comparable, R any] struct {
	name    string
	open    func(context.Context) (*Reader[K, R], error)
	opening chan struct{} // a lock that a context can give up on

	life context.Context // ends at Close
	end  context.CancelFunc
	busy sync.WaitGroup

	mu     sync.Mutex
	reader *Reader[K, R]
	closed bool
}

// NewConn returns a connection that is not open yet.
func NewConn[K comparable, R any](name string, open func(context.Context) (*Reader[K, R], error)) *Conn[K, R] {
	c := &Conn[K, R]{name: name, open: open, opening: make(chan struct{}, 1)}
	c.life, c.end = context.WithCancel(context.Background())
	return c
}

// use runs f on the open source, with a context that Close cancels.
func (c *Conn[K, R]) use(ctx context.Context, f func(context.Context, *Reader[K, R]) error) error {
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		return errClosed
	}
	c.busy.Add(1)
	c.mu.Unlock()
	defer c.busy.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(c.life, cancel)()
	r, err := c.get(ctx)
	if err != nil {
		return err
	}
	return f(ctx, r)
}

var errClosed = errors.New("the source is closed")

func (c *Conn[K, R]) current() (*Reader[K, R], error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, errClosed
	}
	return c.reader, nil
}

func (c *Conn[K, R]) get(ctx context.Context) (*Reader[K, R], error) {
	if r, err := c.current(); r != nil || err != nil {
		return r, err
	}
	select {
	case c.opening <- struct{}{}:
		defer func() { <-c.opening }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if r, err := c.current(); r != nil || err != nil {
		return r, err
	}
	r, err := c.openSafely(ctx)
	if err != nil {
		err = fmt.Errorf("open: %w", err)
		if isPermanent(err) {
			err = fatalError{err}
		}
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, errors.Join(errClosed, r.Close())
	}
	c.reader = r
	return r, nil
}

// openSafely keeps a panic in Open from being blamed on the key of the call.
func (c *Conn[K, R]) openSafely(ctx context.Context) (r *Reader[K, R], err error) {
	defer func() {
		if p := recover(); p != nil {
			err = &PermanentError{fmt.Errorf("panic: %v", p)}
		}
	}()
	return c.open(ctx)
}

func (c *Conn[K, R]) read(ctx context.Context, keys []K) (rows [][]R, err error) {
	err = c.use(ctx, func(ctx context.Context, r *Reader[K, R]) (err error) {
		if rows, err = r.Read(ctx, keys); err == nil && len(rows) != len(keys) {
			err = fatalError{fmt.Errorf("its Read gave %d results for %d keys (give one per key, empty for a key with no row)", len(rows), len(keys))}
		}
		return err
	})
	return rows, err
}

func (c *Conn[K, R]) scan(ctx context.Context, share Share[K]) (map[K][]R, error) {
	rows := map[K][]R{}
	return rows, c.use(ctx, func(ctx context.Context, r *Reader[K, R]) error {
		if r.Scan == nil {
			return fatalError{errors.New("it cannot be read whole (name a source that can with lookup.PreloadFrom)")}
		}
		return r.Scan(ctx, share, func(key K, row R) {
			if share.Owns(key) {
				rows[key] = append(rows[key], row)
			}
		})
	})
}

// Close ends the running calls, and then closes the source if it was opened.
func (c *Conn[K, R]) Close() error {
	c.mu.Lock()
	r := c.reader
	c.reader, c.closed = nil, true
	c.mu.Unlock()
	c.end()
	async.AwaitCalls(&c.busy)
	if r == nil {
		return nil
	}
	if err := r.Close(); err != nil {
		return fmt.Errorf("close lookup source %s: %w", c.name, err)
	}
	return nil
}
