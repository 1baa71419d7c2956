package ktable

import (
	"time"

	"github.com/braid/braid/internal/op"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/topology"
)

type historyBox[K, V any] = opaque.Box[op.History[K, V]]

// VersionedTable is a table with its past, for Stream.JoinAsOf. Each change is
// a version that holds from its event time until the next.
type VersionedTable[K, V any] struct{ historyBox[K, V] }

// Versioned reads a topic as a versioned table. It is From and then
// Table.Versioned.
func Versioned[K, V any](b *topology.Builder, topic topology.Topic[K, V], history time.Duration, options ...topology.Option) VersionedTable[K, V] {
	return From(b, topic, options...).Versioned(history)
}

// Versioned keeps each version of a row until both sides of a join are history
// past the time when it was replaced. A key's newest version never expires.
func (t Table[K, V]) Versioned(history time.Duration) VersionedTable[K, V] {
	return opaque.Wrap[VersionedTable[K, V]](op.History[K, V]{Flow: t.flow(), Keep: history})
}

// MaxVersions keeps at most the n newest versions of each key, however recent
// the others are. A record that needs a version that is gone is late.
func (t VersionedTable[K, V]) MaxVersions(n int) VersionedTable[K, V] {
	h := opaque.Open(t)
	h.Limit = &n
	return opaque.Wrap[VersionedTable[K, V]](h)
}
