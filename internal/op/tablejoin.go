package op

import (
	"fmt"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/rule"
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/internal/task"
)

// TableJoin joins two tables by primary key. Each side's row lies under its tag
// and the key, and under 's' a note that the key has a result.
func TableJoin[K, L, R, O any](o *graph.Operator, left Flow[K, L], right Flow[K, R], r rule.Rule[L, R, O]) Flow[K, O] {
	checkRule(o, r, true)
	if r.Kind == rule.Full && r.Where != nil {
		o.Errorf("where the predicate fails, a full join has two results for one key, which a table cannot hold (use JoinOn, which lets you key them)")
	}
	o.State = "both tables"
	left, right = alignPair(o, left, right)
	keys, lefts, rights := needKeys[K](o), needValues(o, left), needValues(o, right)
	store := &graph.Store{StoreSpec: task.StoreSpec{Codec: fmt.Sprintf("%v %s,%s,%s", r.Kind, keys.name, lefts.name, rights.name)}}
	return derive[K, O](left, o.Add(&graph.Node{Inputs: []graph.Edge{left.Edge, right.Edge}, Stores: []*graph.Store{store}, Make: func(c *task.Context) task.Hooks {
		j, rows := newJoiner[K](c, r), c.Keyed(&store.StoreSpec)
		l := &tableSide[K, L]{c: c, rows: rows, tag: 'l', keys: keys, values: lefts}
		rt := &tableSide[K, R]{c: c, rows: rows, tag: 'r', keys: keys, values: rights}
		task.Listen(c, 0, func(row *task.Row[K, L]) {
			if id, now, ok := l.set(row); ok {
				j.out.Meta, j.out.Key = row.Meta, row.Key
				j.restate(rows, id, now, rt.get(id))
			}
		})
		task.Listen(c, 1, func(row *task.Row[K, R]) {
			if id, now, ok := rt.set(row); ok {
				j.out.Meta, j.out.Key = row.Meta, row.Key
				j.restate(rows, id, l.get(id), now)
			}
		})
		return task.Hooks{}
	}}))
}

// A tableSide keeps a table's rows under a tag. An id is a key after one byte
// that each user sets to its own tag.
type tableSide[K, V any] struct {
	c      *task.Context
	rows   *state.Keyed
	tag    byte
	keys   keyCodec[K]
	values valueCodec[V]
	stored task.Row[K, V]
}

// set applies a row, and returns it, or nil if it is a tombstone.
func (s *tableSide[K, V]) set(row *task.Row[K, V]) (id []byte, now *task.Row[K, V], ok bool) {
	id = s.keys.tagged(s.c, &row.Meta, s.tag, row.Key)
	if row.Deleted {
		s.rows.Delete(id)
		return id, nil, true
	}
	stored, ok := s.values.timed(s.c, &row.Meta, &row.Value, row.Raw)
	if ok {
		s.rows.Put(id, stored)
	}
	return id, row, ok
}

// get returns the time and value of a row, or nil.
func (s *tableSide[K, V]) get(id []byte) *task.Row[K, V] {
	id[0] = s.tag
	stored, found := s.rows.Get(id)
	if !found {
		return nil
	}
	s.stored.Time = s.values.untimed(s.c, stored, &s.stored.Value)
	return &s.stored
}

// restate emits the one result of a key whose rows are now l and r, or its
// tombstone if it had one and has none now.
func (j *joiner[K, L, R, O]) restate(rows *state.Keyed, id []byte, l *task.Row[K, L], r *task.Row[K, R]) {
	shows := j.single(l, r)
	id[0] = 's'
	switch _, shown := rows.Get(id); {
	case shows && !shown:
		rows.Put(id, nil)
	case shown && !shows:
		rows.Delete(id)
		j.retract()
	}
}

// single emits the result of at most one row a side, and reports whether there
// is one.
func (j *joiner[K, L, R, O]) single(l *task.Row[K, L], r *task.Row[K, R]) bool {
	matched := l != nil && r != nil && j.meets(&j.out.Meta, &l.Value, &r.Value)
	if matched {
		j.c.Matched++
	} else if l != nil || r != nil {
		j.c.Unmatched++
	}
	switch {
	case matched && j.Kind.Pairs():
		return j.emit(&l.Value, &r.Value, l.Time, r.Time)
	case l != nil && j.Kind.LeftAlone(matched):
		return j.emit(&l.Value, nil, l.Time, millis.Min)
	case r != nil && j.Kind.PadsRight():
		return j.emit(nil, &r.Value, millis.Min, r.Time)
	}
	return false
}
