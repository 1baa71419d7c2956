package state

import (
	"bytes"
	"iter"

	"github.com/braid/braid/internal/wire"
)

// A batch is a copy of some consecutive entries.
type batch struct {
	data []byte
	ends []int // of each key and each value
	// gone marks tombstones, while cached entries are merged with the Space.
	gone   []bool
	lo, hi []byte
}

func (b *batch) reset()   { b.data, b.ends, b.gone = b.data[:0], append(b.ends[:0], 0), b.gone[:0] }
func (b *batch) len() int { return len(b.gone) }

func (b *batch) add(key, value []byte, gone bool) {
	b.data = append(append(b.data, key...), value...)
	b.ends = append(b.ends, len(b.data)-len(value), len(b.data))
	b.gone = append(b.gone, gone)
}

func (b *batch) at(i int) (key, value []byte) {
	start, middle, end := b.ends[2*i], b.ends[2*i+1], b.ends[2*i+2]
	return b.data[start:middle:middle], b.data[middle:end:end]
}

func (s *Keyed) borrow() *batch {
	b := &batch{}
	if n := len(s.batches); n > 0 {
		b, s.batches = s.batches[n-1], s.batches[:n-1]
	}
	b.reset()
	return b
}

func (s *Keyed) giveBack(b *batch) { s.batches = append(s.batches, b) }

// Prefix yields the entries whose keys start with prefix, as Range does.
func (s *Keyed) Prefix(prefix []byte) iter.Seq2[[]byte, []byte] {
	return s.Range(prefix, wire.PrefixEnd(prefix), false)
}

// Range yields the entries in [lo, hi), in order or in reverse; a nil hi means
// no bound. Slices are valid for one turn of the loop. The loop may change the
// store, but may not see its changes to keys still ahead.
func (s *Keyed) Range(lo, hi []byte, reverse bool) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) { s.scan(lo, hi, reverse, yield) }
}

func (s *Keyed) scan(lo, hi []byte, reverse bool, yield func(key, value []byte) bool) {
	b := s.borrow()
	defer s.giveBack(b)
	bounded := hi != nil
	b.lo, b.hi = append(b.lo[:0], lo...), append(b.hi[:0], hi...)
	if bounded && len(hi) == 0 {
		return
	}
	for limit := 2; ; limit = min(4*limit, 256) {
		var upper []byte
		if bounded {
			upper = b.hi
		}
		if b.reset(); s.complete {
			s.fillCached(b, b.lo, upper, reverse, limit)
		} else {
			s.fillMerged(b, b.lo, upper, reverse, limit)
		}
		for i := range b.len() {
			if !b.gone[i] && !yield(b.at(i)) {
				return
			}
		}
		if b.len() < limit {
			return
		}
		if last, _ := b.at(b.len() - 1); reverse {
			b.hi, bounded = append(b.hi[:0], last...), true
		} else {
			b.lo = append(append(b.lo[:0], last...), 0)
		}
	}
}

// fillCached copies the first limit cached entries of a range, counting
// tombstones.
func (s *Keyed) fillCached(b *batch, lo, hi []byte, reverse bool, limit int) {
	for e := range s.between(lo, hi, reverse) {
		if b.add(e.key(), e.value(), e.is(deleted)); b.len() == limit {
			break
		}
	}
}

// fillMerged is fillCached over the cache and the Space together.
func (s *Keyed) fillMerged(b *batch, lo, hi []byte, reverse bool, limit int) {
	cached := s.borrow()
	defer s.giveBack(cached)
	s.fillCached(cached, lo, hi, reverse, limit)
	next := 0
	// takeCached moves over the cached entries up to key, and reports whether
	// key was one of them.
	takeCached := func(key []byte) (hidden bool) {
		for ; next < cached.len() && b.len() < limit && !hidden; next++ {
			k, v := cached.at(next)
			if key != nil {
				order := bytes.Compare(k, key)
				if hidden = order == 0; !hidden && order > 0 != reverse {
					break
				}
			}
			b.add(k, v, cached.gone[next])
		}
		return hidden
	}
	must(s.reader.Scan(lo, hi, reverse, func(key, value []byte) bool {
		if !takeCached(key) && b.len() < limit {
			b.add(key, Unwrap(value), false)
		}
		return b.len() < limit
	}))
	takeCached(nil)
}
