package state

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/wire"
)

// Every range deletion slows the reads that follow it, so Trim waits for this
// much to have been written.
const trimEvery = 4 << 20

type pebbleSpace struct {
	db            *pebbleDB
	prefix        []byte
	checkpointKey []byte
	trimmed       atomic.Uint64
	sinceTrim     atomic.Int64
	inMemtable    atomic.Bool // some of its writes may be
}

func newPebbleSpace(db *pebbleDB, id SpaceID) *pebbleSpace {
	name := binary.BigEndian.AppendUint32(wire.AppendBytes(nil, []byte(id.Store)), uint32(id.Partition))
	s := &pebbleSpace{db: db, prefix: append([]byte{dataTag}, name...), checkpointKey: append([]byte{checkpointTag}, name...)}
	s.sinceTrim.Store(trimEvery)
	return s
}

func (s *pebbleSpace) key(k []byte) []byte { return slices.Concat(s.prefix, k) }

func (s *pebbleSpace) Get(dst, key []byte) ([]byte, bool, error) { return s.get(dst, s.key(key)) }

func (s *pebbleSpace) get(dst, key []byte) ([]byte, bool, error) {
	v, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return dst, false, nil
	}
	if err != nil {
		return dst, false, s.db.explain(err)
	}
	dst = append(dst, v...)
	return dst, true, closer.Close()
}

func (s *pebbleSpace) Scan(lo, hi []byte, reverse bool, visit func(key, value []byte) bool) (err error) {
	bounds := &pebble.IterOptions{LowerBound: s.key(lo), UpperBound: wire.PrefixEnd(s.prefix)}
	if hi != nil {
		if string(hi) <= string(lo) {
			return nil
		}
		bounds.UpperBound = s.key(hi)
	}
	it, err := s.db.NewIter(bounds)
	if err != nil {
		return s.db.explain(err)
	}
	defer func() { err = s.db.explain(it.Close()) }()
	first, next := it.First, it.Next
	if reverse {
		first, next = it.Last, it.Prev
	}
	for ok := first(); ok && visit(it.Key()[len(s.prefix):], it.Value()); {
		ok = next()
	}
	return nil
}

func (s *pebbleSpace) Checkpoint() (Checkpoint, bool, error) {
	v, found, err := s.get(nil, s.checkpointKey)
	if !found {
		return Checkpoint{}, false, err
	}
	r := wire.NewReader(v)
	cp := Checkpoint{Offset: r.Varint(), Time: r.Varint(), Changelog: string(r.Bytes())}
	if r.Err() != nil {
		return Checkpoint{}, false, fmt.Errorf("%s: %w", s.db.dir, ErrDamaged)
	}
	return cp, true, nil
}

func (cp Checkpoint) encode() []byte {
	return wire.AppendBytes(binary.AppendVarint(binary.AppendVarint(nil, cp.Offset), cp.Time), []byte(cp.Changelog))
}

func (s *pebbleSpace) Apply(records []record.Record, cp Checkpoint) error {
	size := 0
	for i := range records {
		size += len(s.prefix) + len(records[i].Key) + len(records[i].Value) + 12
	}
	d := s.newBatchDraft(size)
	for i := range records {
		d.Put(records[i].Key, records[i].Value)
	}
	return d.Commit(cp)
}

func (s *pebbleSpace) write(b *pebble.Batch) error {
	s.inMemtable.Store(true)
	return s.db.write(b)
}

func (s *pebbleSpace) Trim(keepFrom uint64) error {
	from := s.trimmed.Load()
	if keepFrom <= from || s.sinceTrim.Load() < trimEvery {
		return nil
	}
	s.sinceTrim.Store(0)
	s.trimmed.Store(keepFrom)
	return s.db.explain(s.db.DeleteRange(s.key(logKey(from)), s.key(logKey(keepFrom)), pebble.NoSync))
}

func (s *pebbleSpace) Wipe() error {
	b := s.db.NewBatch()
	defer b.Close()
	s.trimmed.Store(0)
	if err := errors.Join(b.DeleteRange(s.prefix, wire.PrefixEnd(s.prefix), nil), b.Delete(s.checkpointKey, nil)); err != nil {
		return err
	}
	return s.write(b)
}
