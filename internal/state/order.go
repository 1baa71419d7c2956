package state

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"
)

// A listing is an entry's place in a cache's order. It carries the start of the
// key, which settles most comparisons without a visit to the arena.
type listing struct {
	head [2]uint64
	ref  ref
}

func headOf(key []byte) [2]uint64 {
	var padded [16]byte
	copy(padded[:], key)
	return [2]uint64{binary.BigEndian.Uint64(padded[:]), binary.BigEndian.Uint64(padded[8:])}
}

// compare orders a listing against a key with its head.
func (c *cache) compare(l *listing, key []byte, head [2]uint64) int {
	if l.head == head {
		return bytes.Compare(c.at(l.ref).key(), key)
	}
	return compareHeads(l.head, head)
}

// compareHeads orders two heads that differ.
func compareHeads(a, b [2]uint64) int {
	if a[0] < b[0] || a[0] == b[0] && a[1] < b[1] {
		return -1
	}
	return 1
}

// seek returns the place in the order of the first key at or after key. The
// index can be one past the end of its block.
func (c *cache) seek(key []byte) (block, index int) {
	if len(c.order) == 0 {
		return 0, 0
	}
	head := headOf(key)
	for end := len(c.order) - 1; block < end; {
		if middle := (block + end + 1) / 2; c.compare(&c.order[middle][0], key, head) > 0 {
			end = middle - 1
		} else {
			block = middle
		}
	}
	listings := c.order[block]
	for end := len(listings); index < end; {
		if middle := (index + end) / 2; c.compare(&listings[middle], key, head) < 0 {
			index = middle + 1
		} else {
			end = middle
		}
	}
	return block, index
}

// list puts an entry in the order, which must lack its key.
func (c *cache) list(r ref) {
	e := c.at(r)
	e.raise(listed)
	l, n := listing{headOf(e.key()), r}, len(c.order)
	if n == 0 || c.compare(&c.order[n-1][len(c.order[n-1])-1], e.key(), l.head) < 0 {
		if n == 0 || len(c.order[n-1]) == blockSize {
			c.order, n = append(c.order, nil), n+1
		}
		c.order[n-1] = append(c.order[n-1], l)
		return
	}
	b, i := c.seek(e.key())
	if full := c.order[b]; len(full) == blockSize {
		const half = blockSize / 2
		c.order = slices.Insert(c.order, b+1, append(make([]listing, 0, blockSize), full[half:]...))
		c.order[b] = full[:half]
		if i > half {
			b, i = b+1, i-half
		}
	}
	c.order[b] = slices.Insert(c.order[b], i, l)
}

func (c *cache) unlist(e entry) {
	e.lower(listed)
	b, i := c.seek(e.key())
	if c.order[b] = slices.Delete(c.order[b], i, i+1); len(c.order[b]) == 0 {
		c.order = slices.Delete(c.order, b, b+1)
	}
}

// between yields the listed entries in [lo, hi). A nil hi means no bound.
func (c *cache) between(lo, hi []byte, reverse bool) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		if len(c.order) == 0 {
			return
		}
		if !reverse {
			bound := headOf(hi)
			for b, i := c.seek(lo); b < len(c.order); b, i = b+1, 0 {
				for ; i < len(c.order[b]); i++ {
					if l := &c.order[b][i]; hi != nil && c.compare(l, hi, bound) >= 0 || !yield(c.at(l.ref)) {
						return
					}
				}
			}
			return
		}
		b, end, bound := len(c.order)-1, blockSize, headOf(lo)
		if hi != nil {
			b, end = c.seek(hi)
		}
		for ; b >= 0; b, end = b-1, blockSize {
			for i := min(end, len(c.order[b])) - 1; i >= 0; i-- {
				if l := &c.order[b][i]; c.compare(l, lo, bound) < 0 || !yield(c.at(l.ref)) {
					return
				}
			}
		}
	}
}
