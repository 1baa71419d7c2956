package state

import (
	"bytes"
	"hash/maphash"
	"iter"
	"slices"
	"sort"
)

var seed = maphash.MakeSeed()

func hashKey(key []byte) uint64 { return maphash.Bytes(seed, key) }

// A cache indexes an arena by key. Entries are never removed one by one: a
// sweep copies what is worth keeping into a new cache.
type cache struct {
	arena
	// slots is an open-addressed table. A slot is 28 bits of hash, which also
	// give its home position, then the entry's ref + 1; 0 is free.
	slots []uint64
	count int
	// order lists entries by key, in blocks, for stores that are scanned.
	order [][]ref
}

const (
	refBits   = 36
	refMask   = 1<<refBits - 1
	blockSize = 128
)

func (c *cache) memory() int { return c.size + 8*len(c.slots) + 8*blockSize*len(c.order) }

// find returns the entry of key, or nil, and the slot where it is or belongs.
func (c *cache) find(key []byte, hash uint64) (e entry, slot int) {
	if len(c.slots) == 0 {
		c.slots = make([]uint64, 16)
	}
	tag, mask := hash>>refBits, len(c.slots)-1
	for i := int(tag) & mask; ; i = (i + 1) & mask {
		s := c.slots[i]
		if s == 0 {
			return nil, i
		}
		if s>>refBits == tag {
			if e := c.at(ref(s&refMask - 1)); bytes.Equal(e.key(), key) {
				return e, i
			}
		}
	}
}

func (c *cache) refAt(slot int) ref { return ref(c.slots[slot]&refMask - 1) }

// link points a slot that find returned at an entry. Slots may move after it.
func (c *cache) link(slot int, hash uint64, r ref) {
	if c.slots[slot] == 0 {
		c.count++
	}
	c.slots[slot] = hash&^refMask | uint64(r+1)
	if 4*c.count <= 3*len(c.slots) {
		return
	}
	old := c.slots
	c.slots = make([]uint64, 2*len(old))
	mask := len(c.slots) - 1
	for _, s := range old {
		if s != 0 {
			i := int(s>>refBits) & mask
			for c.slots[i] != 0 {
				i = (i + 1) & mask
			}
			c.slots[i] = s
		}
	}
}

// seek returns the place in the order of the first key at or after key. The
// index can be one past the end of its block.
func (c *cache) seek(key []byte) (block, index int) {
	if len(c.order) == 0 {
		return 0, 0
	}
	block = sort.Search(len(c.order)-1, func(i int) bool { return bytes.Compare(c.at(c.order[i+1][0]).key(), key) > 0 })
	refs := c.order[block]
	return block, sort.Search(len(refs), func(i int) bool { return bytes.Compare(c.at(refs[i]).key(), key) >= 0 })
}

// list puts an entry in the order, in place of any with the same key.
func (c *cache) list(r ref) {
	e := c.at(r)
	if n := len(c.order); n == 0 || bytes.Compare(c.at(c.order[n-1][len(c.order[n-1])-1]).key(), e.key()) < 0 {
		c.listLast(r)
		return
	}
	e.raise(listed)
	b, i := c.seek(e.key())
	refs := c.order[b]
	if i < len(refs) && bytes.Equal(c.at(refs[i]).key(), e.key()) {
		refs[i] = r
		return
	}
	if len(refs) == blockSize {
		const half = blockSize / 2
		c.order = slices.Insert(c.order, b+1, append(make([]ref, 0, blockSize), refs[half:]...))
		c.order[b] = refs[:half]
		if i > half {
			b, i = b+1, i-half
		}
	}
	c.order[b] = slices.Insert(c.order[b], i, r)
}

// listLast lists an entry whose key is above all others.
func (c *cache) listLast(r ref) {
	c.at(r).raise(listed)
	if n := len(c.order); n == 0 || len(c.order[n-1]) == blockSize {
		c.order = append(c.order, nil)
	}
	last := &c.order[len(c.order)-1]
	*last = append(*last, r)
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
			for b, i := c.seek(lo); b < len(c.order); b, i = b+1, 0 {
				for _, r := range c.order[b][i:] {
					if e := c.at(r); hi != nil && bytes.Compare(e.key(), hi) >= 0 || !yield(e) {
						return
					}
				}
			}
			return
		}
		b, end := len(c.order)-1, blockSize
		if hi != nil {
			b, end = c.seek(hi)
		}
		for ; b >= 0; b, end = b-1, blockSize {
			for _, r := range slices.Backward(c.order[b][:min(end, len(c.order[b]))]) {
				if e := c.at(r); bytes.Compare(e.key(), lo) < 0 || !yield(e) {
					return
				}
			}
		}
	}
}
