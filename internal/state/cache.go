package state

import (
	"bytes"
	"hash/maphash"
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
	order [][]listing
}

const (
	refBits   = 36
	refMask   = 1<<refBits - 1
	blockSize = 64
)

func (c *cache) memory() int { return c.size + 8*len(c.slots) + 24*blockSize*len(c.order) }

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
