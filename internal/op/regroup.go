package op

import (
	"bytes"
	"encoding/binary"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/task"
	"github.com/braid/braid/internal/wire"
	"github.com/braid/braid/serde"
)

// Regroup aggregates a table's rows by another key. Each change goes to its
// group as the value that leaves it and the value that enters it, either of
// which can be null, so that it is applied in one step.
func Regroup[K, V, G, A any](o *graph.Operator, in Flow[K, V], by func(K, V) G, add, subtract func(A, V) A) Flow[G, A] {
	o.Need("function", by != nil && add != nil && subtract != nil)
	o.State = "the table, and one row for each group"
	in = align(o, "rows", in)
	keys, values, groups, accs := needKeys[K](o), needValues(o, in), needKeys[G](o), needState[A](o, in)
	moves := align(o, "", Flow[G, []byte]{Edge: graph.Edge{Node: groupMoves(o, in, by, keys, values, groups)}, Serde: serde.Bytes()})
	store := &graph.Store{StoreSpec: task.StoreSpec{Codec: groups.name + "," + accs.name}}
	n := o.Add(&graph.Node{Inputs: []graph.Edge{moves.Edge}, Stores: []*graph.Store{store}, Make: func(c *task.Context) task.Hooks {
		groups, accs, rows := groups, accs, c.Keyed(&store.StoreSpec)
		port, out, value := task.Output[G, A](c, 0), new(task.Row[G, A]), new(V)
		apply := func(m *task.Meta, f func(A, V) A, stored []byte) bool {
			values.decode(c, stored, value)
			return c.Try(m, func() { out.Value = f(out.Value, *value) })
		}
		task.Listen(c, 0, func(move *task.Row[G, []byte]) {
			id, members := groups.tagged(c, &move.Meta, 'r', move.Key), int64(0)
			out.Meta, out.Key, out.Value = move.Meta, move.Key, *new(A)
			if stored, found := rows.Get(id); found {
				r := wire.NewReader(stored)
				members = r.Varint()
				accs.decode(c, r.Rest(), &out.Value)
			}
			r := wire.NewReader(move.Value)
			if leaves := r.Nullable(); leaves != nil && apply(&move.Meta, subtract, leaves) {
				members--
			}
			if enters := r.Nullable(); enters != nil && apply(&move.Meta, add, enters) {
				members++
			}
			var ok bool
			if out.Deleted = members <= 0; out.Deleted {
				rows.Delete(id)
				out.Value = *new(A)
			} else if accs.buf, ok = accs.append(c, &move.Meta, binary.AppendVarint(accs.buf[:0], members), &out.Value, nil); ok {
				rows.Put(id, accs.buf)
			} else {
				return
			}
			port.Emit(out)
		})
		return task.Hooks{}
	}})
	return results[G](derive[K, A](in, n), n, accs)
}

// groupMoves keeps each row with its group, and emits what its changes mean for
// the groups.
func groupMoves[K, V, G any](o *graph.Operator, in Flow[K, V], by func(K, V) G, keys keyCodec[K], values valueCodec[V], groups keyCodec[G]) *graph.Node {
	store := &graph.Store{Suffix: "rows", StoreSpec: task.StoreSpec{Codec: keys.name + "," + groups.name + "," + values.name}}
	return o.Add(&graph.Node{Inputs: []graph.Edge{in.Edge}, Stores: []*graph.Store{store}, Rekeys: true, Make: func(c *task.Context) task.Hooks {
		keys, values, groups, rows := keys, values, groups, c.Keyed(&store.StoreSpec)
		port, out := task.Output[G, []byte](c, 0), new(task.Row[G, []byte])
		emit := func(m *task.Meta, group G, leaves, enters []byte) {
			out.Meta, out.Key, out.Deleted = *m, group, false
			// One change can revise two groups.
			if out.Origin = m.Origin.Child(1); enters == nil {
				out.Origin = m.Origin.Child(0)
			}
			out.Value = wire.AppendNullable(wire.AppendNullable(out.Value[:0], leaves), enters)
			port.Emit(out)
		}
		task.Listen(c, 0, func(row *task.Row[K, V]) {
			var group G
			var to, enters, leaves []byte
			if !row.Deleted {
				ok := c.Try(&row.Meta, func() { group = by(row.Key, row.Value) })
				if ok {
					enters, ok = values.encode(c, &row.Meta, &row.Value, row.Raw)
				}
				if !ok {
					return
				}
				to = groups.encode(c, &row.Meta, group)
			}
			id := keys.tagged(c, &row.Meta, 'r', row.Key)
			if stored, found := rows.Get(id); found {
				r := wire.NewReader(stored)
				from := r.Bytes()
				if leaves = r.Rest(); row.Deleted || !bytes.Equal(from, to) {
					emit(&row.Meta, groups.decode(c, from), leaves, nil)
					leaves = nil
				}
			}
			if row.Deleted {
				rows.Delete(id)
				return
			}
			emit(&row.Meta, group, leaves, enters)
			out.Value = append(wire.AppendBytes(out.Value[:0], to), enters...)
			rows.Put(id, out.Value)
		})
		return task.Hooks{}
	}})
}
