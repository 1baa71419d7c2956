package op

import (
	"bytes"
	"fmt"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/span"
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/internal/task"
)

// SuppressUnchanged drops the updates that leave a row's encoding as it was.
func SuppressUnchanged[K, V any](o *graph.Operator, in Flow[K, V]) Flow[K, V] {
	in = align(o, "", in)
	keys, values := needKeys[K](o), needValues(o, in)
	values.raw = false // source bytes can differ where values do not
	o.State = "the table"
	store := &graph.Store{StoreSpec: task.StoreSpec{Codec: keys.name + "," + values.name}}
	return in.via(o.Add(&graph.Node{Inputs: []graph.Edge{in.Edge}, Stores: []*graph.Store{store}, Make: func(c *task.Context) task.Hooks {
		keys, values, rows, out := keys, values, c.Keyed(&store.StoreSpec), task.Output[K, V](c, 0)
		task.Listen(c, 0, func(row *task.Row[K, V]) {
			id := keys.tagged(c, &row.Meta, 'r', row.Key)
			before, found := rows.Get(id)
			if row.Deleted {
				if rows.Delete(id); found {
					out.Emit(row)
				}
			} else if now, ok := values.encode(c, &row.Meta, &row.Value, nil); ok && (!found || !bytes.Equal(before, now)) {
				rows.Put(id, now)
				out.Emit(row)
			}
		})
		return task.Hooks{}
	}}), 0)
}

// Expire deletes each row once the watermark is ttl past its last update.
func Expire[K, V any](o *graph.Operator, in Flow[K, V], ttl int64) Flow[K, V] {
	in, keys := align(o, "", in), needKeys[K](o)
	o.State, o.Caveat = fmt.Sprintf("keys for %v", span.Duration(ttl)), "a TTL"
	store := &graph.Store{StoreSpec: task.StoreSpec{Codec: keys.name, Ordered: true}}
	return in.via(o.Add(&graph.Node{Inputs: []graph.Edge{in.Edge}, Stores: []*graph.Store{store}, Timed: true, Make: func(c *task.Context) task.Hooks {
		keys, live := keys, state.Expiring{Bound: state.Bind(c.Keyed(&store.StoreSpec))}
		port, gone := task.Output[K, V](c, 0), new(task.Row[K, V])
		task.Listen(c, 0, func(row *task.Row[K, V]) {
			if id := keys.tagged(c, &row.Meta, 'r', row.Key); row.Deleted {
				live.Delete(id)
			} else {
				live.Put(id, nil, millis.Add(row.Time, ttl))
			}
			port.Emit(row)
		})
		return task.Hooks{Advance: func(watermark int64) int64 {
			if !live.Sweep(watermark, c.Spend, func(id []byte, deadline int64) {
				gone.Meta = task.Meta{Time: max(deadline, c.Held()), Stamp: millis.Min, Origin: task.Derived(id, deadline), Deleted: true}
				gone.Key = keys.decode(c, id[1:])
				port.Emit(gone)
			}) {
				return c.Held()
			}
			return watermark
		}}
	}}), 0)
}
