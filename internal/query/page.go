package query

import (
	"bytes"
	"slices"

	"github.com/braid/braid/internal/state"
)

// Most scans want one row, so pages start small.
const (
	firstPage = 4
	pageRows  = 1024
	pageBytes = 1 << 20
)

// A span asks for the one key Lo, or else for the first Limit entries of
// [Lo, Hi), in order or in reverse. An empty Hi is no bound.
type span struct {
	Lo      []byte `json:"lo"`
	Hi      []byte `json:"hi,omitempty"`
	One     bool   `json:"one,omitzero"`
	Reverse bool   `json:"reverse,omitzero"`
	Limit   int    `json:"limit,omitzero"`
}

type entry struct {
	Key   []byte `json:"k"`
	Value []byte `json:"v"`
}

// A page answers a span. Whole says that the span holds nothing more; it is
// false in a reply that is not a page at all.
type page struct {
	Entries []entry `json:"entries"`
	Whole   bool    `json:"whole"`
}

func (s span) read(r state.Reader) (page, error) {
	p := page{Whole: true}
	if s.One {
		value, found, err := r.Get(nil, s.Lo)
		if found {
			p.Entries = []entry{{s.Lo, value}}
		}
		return p, err
	}
	if len(s.Hi) == 0 {
		s.Hi = nil
	}
	size, limit := 0, min(max(s.Limit, 1), pageRows)
	err := r.Scan(s.Lo, s.Hi, s.Reverse, func(key, value []byte) bool {
		if p.Whole = len(p.Entries) < limit && size < pageBytes; p.Whole {
			p.Entries, size = append(p.Entries, entry{bytes.Clone(key), bytes.Clone(value)}), size+len(key)+len(value)
		}
		return p.Whole
	})
	return p, err
}

// A reader is a state.Reader over pages. A store walks a range in many short
// scans, each starting where the last stopped, so the reader keeps its last page.
type reader struct {
	fetch func(span) (page, error)
	asked span
	last  page
}

func (r *reader) Get(dst, key []byte) ([]byte, bool, error) {
	p, err := r.fetch(span{Lo: key, One: true})
	if err != nil || len(p.Entries) == 0 {
		return dst, false, err
	}
	return append(dst, p.Entries[0].Value...), true, nil
}

func (r *reader) Scan(lo, hi []byte, reverse bool, visit func(key, value []byte) bool) error {
	if hi != nil && bytes.Compare(lo, hi) >= 0 {
		return nil
	}
	for want := (span{Lo: bytes.Clone(lo), Hi: bytes.Clone(hi), Reverse: reverse}); ; {
		entries, kept := r.kept(want)
		if !kept {
			want.Limit = min(max(4*r.asked.Limit, firstPage), pageRows)
			p, err := r.fetch(want)
			if err != nil {
				return err
			}
			r.asked, r.last, entries = want, p, p.Entries
		}
		for _, e := range entries {
			if !visit(e.Key, e.Value) {
				return nil
			}
		}
		if r.last.Whole {
			return nil
		}
		if last := entries[len(entries)-1].Key; !reverse {
			want.Lo = append(slices.Clip(last), 0)
		} else if want.Hi = last; len(last) == 0 {
			return nil
		}
	}
}

// kept returns the start of a span, if the last page has it.
func (r *reader) kept(want span) ([]entry, bool) {
	had := r.asked
	within := bytes.Equal(want.Hi, had.Hi) && bytes.Compare(want.Lo, had.Lo) >= 0
	if want.Reverse {
		within = bytes.Equal(want.Lo, had.Lo) && (had.Hi == nil || want.Hi != nil && bytes.Compare(want.Hi, had.Hi) <= 0)
	}
	if had.Limit == 0 || had.Reverse != want.Reverse || !within {
		return nil, false
	}
	first := slices.IndexFunc(r.last.Entries, func(e entry) bool {
		return bytes.Compare(e.Key, want.Lo) >= 0 && (want.Hi == nil || bytes.Compare(e.Key, want.Hi) < 0)
	})
	if first < 0 {
		return nil, r.last.Whole
	}
	return r.last.Entries[first:], true
}
