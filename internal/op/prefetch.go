package op

import (
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/internal/task"
)

// prefetch readies the entries that the rows of an input will ask a store for:
// those under a tag and the key that find gives.
func prefetch[K, V, J any](c *task.Context, input int, store *state.Keyed, tag byte, keys keyCodec[J], find func(*task.Row[K, V]) (J, bool)) {
	var p state.Prefetch
	id := []byte{tag}
	task.Preview(c, input, func(rows []task.Row[K, V]) {
		if !store.Large() {
			return
		}
		// Whatever fails here fails again, and is reported, when its row comes.
		defer func() { _ = recover() }()
		defer p.From(store)
		for i := range rows {
			if key, has := find(&rows[i]); has {
				if encoded, err := keys.serde.Append(id[:1], key); err == nil {
					id = encoded
					p.Add(id)
				}
			}
		}
	})
}
