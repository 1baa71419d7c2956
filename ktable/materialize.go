package ktable

import (
	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/op"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/internal/task"
	"github.com/braid/braid/store"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

func materialize[K, V, J any](t Table[K, V], into store.Store, options []topology.Option, keyOf func(K) J, write func(store.Scope, *task.Row[K, V])) {
	op.Materialize(t.start("materialize", options), t.flow(), opaque.Open[*state.Definition](into), keyOf, func(s state.Scope, row *task.Row[K, V]) {
		write(opaque.Wrap[opaque.Box[state.Scope]](s), row)
	})
}

// Materialize keeps the table's rows in a store, where an app's queries and the
// test driver can read them.
func (t Table[K, V]) Materialize[_ onUse](into store.KeyValue[K, V], options ...topology.Option) {
	materialize[K, V, K](t, into, options, nil, func(in store.Scope, row *task.Row[K, V]) {
		if row.Deleted {
			into.Delete(in, row.Key)
		} else {
			into.Put(in, row.Key, row.Value)
		}
	})
}

// MaterializeVersions is Materialize that keeps each change as a version.
func (t Table[K, V]) MaterializeVersions[_ onUse](into store.Versioned[K, V], options ...topology.Option) {
	materialize[K, V, K](t, into, options, nil, func(in store.Scope, row *task.Row[K, V]) {
		if row.Deleted {
			into.Delete(in, row.Key, millis.Time(row.Time))
		} else {
			into.Put(in, row.Key, millis.Time(row.Time), row.Value)
		}
	})
}

// MaterializeWindows is Materialize for a windowed aggregate, whose results can
// then be read by key and range of time.
func MaterializeWindows[K, V any](t Table[windows.Key[K], V], into store.Window[K, V], options ...topology.Option) {
	materialize(t, into, options, func(k windows.Key[K]) K { return k.Key }, func(in store.Scope, row *task.Row[windows.Key[K], V]) {
		if row.Deleted {
			into.Delete(in, row.Key.Key, row.Key.Start)
		} else {
			into.Put(in, row.Key.Key, row.Key.Start, row.Value)
		}
	})
}
