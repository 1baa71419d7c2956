package topicfile

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/tabular"
)

// A chunk is full at either limit. A pipe's is taken as it is after patience.
const (
	chunkRows  = 1024
	chunkBytes = 1 << 20
	patience   = 50 * time.Millisecond
)

// Chunk is a run of rows.
type Chunk struct {
	Records []record.Record
	Bad     []*tabular.RowError
	// Err is what ended the file after these rows, which is io.EOF if all is well.
	Err  error
	size int
}

func (c *Chunk) rows() int  { return len(c.Records) + len(c.Bad) }
func (c *Chunk) full() bool { return c.Err != nil || c.rows() >= chunkRows || c.size >= chunkBytes }

// Feed reads one chunk ahead, so that a silent pipe holds nothing else up.
type Feed struct {
	*Input
	mu          sync.Mutex
	chunk       Chunk
	ready, room chan struct{}
	silent      bool
}

// Feed starts to read, until ctx ends. With stopOnBad a bad row ends the file.
func (in *Input) Feed(ctx context.Context, stopOnBad bool) *Feed {
	f := &Feed{Input: in, ready: make(chan struct{}, 1), room: make(chan struct{}, 1)}
	go func() {
		for ended := false; !ended; {
			r, err := in.Next()
			f.mu.Lock()
			if bad, ok := errors.AsType[*tabular.RowError](err); ok && !stopOnBad {
				f.chunk.Bad, f.chunk.size = append(f.chunk.Bad, bad), f.chunk.size+len(bad.Raw)
			} else if f.chunk.Err, ended = err, err != nil; !ended {
				f.chunk.Records, f.chunk.size = append(f.chunk.Records, r), f.chunk.size+len(r.Key)+len(r.Value)
			}
			full := f.chunk.full()
			if full {
				f.ready <- struct{}{}
			}
			f.mu.Unlock()
			if full && !ended {
				select {
				case <-f.room:
				case <-ctx.Done():
					return
				}
			}
		}
	}()
	return f
}

// Take returns the next chunk, which is empty if ctx has ended or a pipe is
// silent. A regular file is always cut at the same rows.
func (f *Feed) Take(ctx context.Context) Chunk {
	var late <-chan time.Time
	if f.Size < 0 && f.silent {
		late = time.After(0)
	} else if f.Size < 0 {
		late = time.After(patience)
	}
	select {
	case <-f.ready:
	case <-late:
	case <-ctx.Done():
		return Chunk{}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	chunk := f.chunk
	f.chunk, f.silent = Chunk{Records: make([]record.Record, 0, len(chunk.Records))}, chunk.rows() == 0
	if chunk.full() {
		select {
		case <-f.ready:
		default:
		}
		f.room <- struct{}{}
	}
	return chunk
}

// OpenContext is Open that gives up when ctx ends, since a pipe can keep its
// header back for good.
func (f File) OpenContext(ctx context.Context) (*Input, error) {
	var in *Input
	done := make(chan error, 1)
	go func() {
		var err error
		in, err = f.Open()
		done <- err
	}()
	select {
	case err := <-done:
		return in, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
