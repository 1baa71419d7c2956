package op

import (
	"encoding/binary"
	"errors"
	"iter"

	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/span"
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/internal/task"
	"github.com/braid/braid/internal/wire"
	"github.com/braid/braid/windows"
)

var errZeroWindows = errors.New("the windows are a zero value (make them with package windows)")

// panes keeps a value for each open window of each key, with a timer for its
// close. A pane lies under 'w', the key and the window's end.
type panes struct {
	c          *task.Context
	store      *state.Bound
	windows    *span.Windows
	key, value []byte
}

func newPanes(c *task.Context, store *state.Keyed, w *span.Windows) *panes {
	return &panes{c: c, store: state.Bind(store), windows: w}
}

func (p *panes) keyOf(key []byte, end int64) []byte {
	p.key = wire.AppendOrdered(wire.AppendTerminated(append(p.key[:0], 'w'), key), end)
	return p.key
}

func splitPane(key, stored []byte) (span.Window, []byte) {
	end := wire.Ordered(key[len(key)-8:])
	r := wire.NewReader(stored)
	return span.Window{Start: end - r.Varint(), End: end}, r.Rest()
}

// get returns a pane's value, valid until the next change.
func (p *panes) get(key []byte, w span.Window) ([]byte, bool) {
	stored, found := p.store.Get(p.keyOf(key, w.End))
	if !found {
		return nil, false
	}
	_, value := splitPane(p.key, stored)
	return value, true
}

func (p *panes) put(key []byte, w span.Window, value []byte, isNew bool) {
	p.value = append(binary.AppendVarint(p.value[:0], w.End-w.Start), value...)
	if p.store.Put(p.keyOf(key, w.End), p.value); isNew {
		p.store.Timers.Set(p.windows.Due(w), p.key)
	}
}

// endingFrom yields a key's panes that end at or after end.
func (p *panes) endingFrom(key []byte, end int64) iter.Seq2[span.Window, []byte] {
	return func(yield func(span.Window, []byte) bool) {
		lo := p.keyOf(key, end)
		for k, stored := range p.store.Range(lo, wire.PrefixEnd(lo[:len(lo)-8]), false) {
			if !yield(splitPane(k, stored)) {
				return
			}
		}
	}
}

// session returns the session that a record at t belongs to. It shows absorb
// each session that this one replaces; the caller removes them.
func (p *panes) session(key []byte, t int64, absorb func(span.Window, []byte)) span.Window {
	own := span.Window{Start: t, End: millis.Add(t, p.windows.Size)}
	merged := own
	for w, value := range p.endingFrom(key, t) {
		if w.Start > own.End {
			break
		}
		absorb(w, value)
		merged = span.Window{Start: min(merged.Start, w.Start), End: max(merged.End, w.End)}
	}
	return merged
}

func (p *panes) remove(key []byte, w span.Window) {
	p.store.Delete(p.keyOf(key, w.End))
	p.store.Timers.Cancel(p.windows.Due(w), p.key)
}

// close removes the panes that the watermark has closed, and gives each to
// closed. It returns the node's watermark.
func (p *panes) close(watermark int64, closed func(key []byte, w span.Window, value []byte)) int64 {
	if !p.store.Timers.Fire(watermark, p.c.Spend, func(_ int64, id []byte) {
		stored, found := p.store.Get(id)
		if !found {
			return
		}
		p.value = append(p.value[:0], stored...)
		p.store.Delete(id)
		key, _ := wire.Terminated(id[1:])
		w, value := splitPane(id, p.value)
		closed(key, w, value)
	}) {
		return p.c.Held()
	}
	return p.windows.Hold(watermark)
}

// overdue reports, and counts, a row whose window has already closed although
// its stamp says it is on time. Only a replay at least once gives such rows.
func overdue(c *task.Context, m *task.Meta, due int64) bool {
	if due >= c.Watermark() {
		return false
	}
	if due >= m.Stamp {
		c.ReportLate(m)
	}
	return true
}

func checkWindows(w *span.Windows) []error {
	if w.Shape == 0 {
		return []error{errZeroWindows}
	}
	return w.Errs
}

func windowKey[K any](key K, w span.Window) windows.Key[K] {
	return windows.Key[K]{Key: key, Start: millis.Time(w.Start), End: millis.Time(w.End)}
}

// windowMeta is the Meta of a result that stands for a whole window.
func windowMeta(key []byte, w span.Window) task.Meta {
	return task.Meta{Time: w.End - 1, Stamp: millis.Min, Origin: task.Derived(key, w.Start)}
}
