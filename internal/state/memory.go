package state

import (
	"bytes"
	"maps"
	"slices"
	"sync"

	"github.com/braid/braid/internal/record"
)

// NewMemory returns a DB that lives and dies with the process.
func NewMemory() DB { return &memoryDB{spaces: map[SpaceID]*memorySpace{}} }

type memoryDB struct {
	mu     sync.Mutex
	spaces map[SpaceID]*memorySpace
}

func (db *memoryDB) Space(store string, partition int32) Space {
	db.mu.Lock()
	defer db.mu.Unlock()
	id := SpaceID{store, partition}
	if db.spaces[id] == nil {
		db.spaces[id] = &memorySpace{values: map[string][]byte{}}
	}
	return db.spaces[id]
}

func (db *memoryDB) Spaces() ([]SpaceID, error) {
	db.mu.Lock()
	defer db.mu.Unlock()
	var ids []SpaceID
	for id, s := range db.spaces {
		if _, found, _ := s.Checkpoint(); found {
			ids = append(ids, id)
		}
	}
	return ids, nil
}

func (*memoryDB) Scratch() string { return "" }
func (*memoryDB) Flush() error    { return nil }
func (*memoryDB) Close() error    { return nil }

type memorySpace struct {
	mu         sync.Mutex
	values     map[string][]byte
	sorted     []string // nil when a key has been added since the last scan; may list deleted keys
	checkpoint *Checkpoint
	trimmed    uint64
}

func (s *memorySpace) Get(dst, key []byte) ([]byte, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v, found := s.values[string(key)]
	return append(dst, v...), found, nil
}

func (s *memorySpace) Scan(lo, hi []byte, reverse bool, visit func(key, value []byte) bool) error {
	s.mu.Lock()
	if s.sorted == nil {
		s.sorted = slices.Sorted(maps.Keys(s.values))
	}
	keys := s.sorted
	s.mu.Unlock()
	if hi != nil {
		end, _ := slices.BinarySearch(keys, string(hi))
		keys = keys[:end]
	}
	start, _ := slices.BinarySearch(keys, string(lo))
	order := slices.All(keys[start:])
	if reverse {
		order = slices.Backward(keys[start:])
	}
	for _, k := range order {
		s.mu.Lock()
		v, found := s.values[k]
		s.mu.Unlock()
		if found && !visit([]byte(k), v) {
			break
		}
	}
	return nil
}

func (s *memorySpace) Checkpoint() (Checkpoint, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.checkpoint == nil {
		return Checkpoint{}, false, nil
	}
	return *s.checkpoint, true, nil
}

func (s *memorySpace) Apply(records []record.Record, cp Checkpoint) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range records {
		if r.Value == nil {
			delete(s.values, string(r.Key))
			continue
		}
		before := len(s.values)
		if s.values[string(r.Key)] = bytes.Clone(r.Value); len(s.values) > before {
			s.sorted = nil
		}
	}
	s.checkpoint = &cp
	return nil
}

func (s *memorySpace) Draft(int) Draft { return &memoryDraft{space: s} }

type memoryDraft struct {
	space   *memorySpace
	records []record.Record
}

func (d *memoryDraft) Put(key, value []byte) {
	d.records = append(d.records, record.Record{Key: bytes.Clone(key), Value: bytes.Clone(value)})
}

func (d *memoryDraft) Commit(cp Checkpoint) error { return d.space.Apply(d.records, cp) }
func (*memoryDraft) Discard()                     {}

func (s *memorySpace) Trim(keepFrom uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if keepFrom > s.trimmed {
		bound := string(logKey(keepFrom))
		maps.DeleteFunc(s.values, func(k string, _ []byte) bool { return k < bound })
		s.trimmed = keepFrom
	}
	return nil
}

func (s *memorySpace) Wipe() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.values)
	s.sorted, s.checkpoint, s.trimmed = nil, nil, 0
	return nil
}
