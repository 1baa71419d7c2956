package state

// newFor is the number of commits for which an entry counts as used though it
// has only been written.
const newFor = 4

// Shrink implements Store. It keeps what is not saved yet, and up to half its
// size of what has been used since the last sweep.
func (s *Keyed) Shrink() {
	// A sweep is costly, so it waits until much can be evicted.
	if s.unsavedBytes+s.draftedBytes() > s.size/2 || s.saved == s.sweptAt && s.memory() < s.sweptTo+s.sweptTo/2 {
		return
	}
	s.complete = false
	s.sweep(s.size / 2)
	s.sweptAt, s.sweptTo = s.saved, s.memory()
}

// sweep rebuilds the cache without its garbage. An incomplete cache also loses
// the saved entries that are cold or do not fit in room.
func (s *Keyed) sweep(room int) {
	old := s.cache
	defer old.free()
	s.cache, s.dirty, s.unsaved = cache{arena: arena{paged: old.paged}}, s.dirty[:0], s.unsaved[:0]
	s.garbage, s.doomed, s.live, s.unsavedBytes = 0, 0, 0, 0
	move := func(e entry) {
		// A key that came and went has left no trace that a tombstone must hide.
		pending := e.epoch() > s.saved && (!e.is(deleted) || !e.is(unborn) || !e.is(absent))
		warm := e.is(touched) || e.epoch() > 0 && s.sealed-e.epoch() < newFor
		if !pending && (e.is(deleted) || !s.complete && (!warm || s.size >= room)) {
			return
		}
		list := s.complete && !e.is(deleted) || !s.complete && pending
		r := s.keep(e.key(), e.value(), e.epoch(), e[16]&(deleted|unborn|absent), list)
		if e.epoch() > s.sealed {
			s.dirty = append(s.dirty, r)
		}
		if e.epoch() > s.drafted {
			s.unsaved, s.unsavedBytes = append(s.unsaved, r), s.unsavedBytes+s.at(r).size()
		}
		if e.is(deleted) {
			s.doomed += s.at(r).size()
		}
	}
	for e := range old.between(nil, nil, false) {
		move(e)
	}
	for i, slot := range old.slots {
		if slot != 0 {
			if e := old.at(old.refAt(i)); !e.is(listed) {
				move(e)
			}
		}
	}
}
