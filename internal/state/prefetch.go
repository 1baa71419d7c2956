package state

// A Prefetch brings the entries of several keys into the processor's cache at
// once. One Get after another would wait for memory twice for each.
type Prefetch struct {
	hashes  []uint64
	touched uint64 // keeps the compiler from dropping the loads
}

// Large reports whether the store is too large to stay in the processor's cache.
func (s *Keyed) Large() bool { return s.size > 256<<10 }

// Add notes a key.
func (p *Prefetch) Add(key []byte) { p.hashes = append(p.hashes, hashKey(key)) }

// From fetches the keys that were noted, from a store that is Large.
func (p *Prefetch) From(s *Keyed) {
	mask, touched := len(s.slots)-1, p.touched
	for _, hash := range p.hashes {
		touched += s.slots[int(hash>>refBits)&mask]
	}
	// Finding the entries is kept apart from loading them, so that no wrongly
	// guessed branch throws away a load.
	refs := p.hashes[:0]
	for _, hash := range p.hashes {
		tag := hash >> refBits
		i := int(tag) & mask
		for s.slots[i] != 0 && s.slots[i]>>refBits != tag {
			i = (i + 1) & mask
		}
		if s.slots[i] != 0 {
			refs = append(refs, uint64(s.refAt(i)))
		}
	}
	for _, r := range refs {
		e := s.at(ref(r))
		last := len(e) - 1
		touched += uint64(e[0] + e[min(64, last)] + e[min(112, last)])
	}
	p.hashes, p.touched = p.hashes[:0], touched
}
