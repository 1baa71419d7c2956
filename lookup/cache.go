package lookup

import (
	"time"

	"github.com/braid/braid/internal/op"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/resolve"
	"github.com/braid/braid/topology"
)

// Cache keeps the rows of up to size keys for ttl, favouring the keys asked for
// most, and lets records that miss the same key share one call. The instance's
// tasks share it. A result can then be as old as ttl. By default there is none.
//
// With a preload it needs [FallThrough], [InvalidateOn] or [InvalidateBy], and
// holds the keys that are then asked of the source.
func Cache(size int, ttl time.Duration) topology.Option {
	return option(size > 0 && ttl > 0, "Cache needs a positive size and TTL",
		func(c *resolve.Config) { c.CacheSize, c.TTL = size, ttl })
}

// MissTTL sets how long the cache remembers that a key has no row; zero is not
// at all. The default is the cache's TTL, so a new row can go unseen that long.
// It needs [Cache].
func MissTTL(ttl time.Duration) topology.Option {
	return option(ttl >= 0, "MissTTL must not be negative", func(c *resolve.Config) { c.MissTTL = ttl })
}

// RefreshAhead reloads a cached key in the background when it is used within
// lead of its expiry, so that a busy key never makes a record wait. It needs
// [Cache], with a TTL longer than lead.
func RefreshAhead(lead time.Duration) topology.Option {
	return option(lead > 0, "RefreshAhead needs a positive time", func(c *resolve.Config) { c.RefreshAhead = lead })
}

// InvalidateOn drops a key from the cache when a record with that key, a
// tombstone too, appears in a topic of the source's changes. Every instance
// follows the whole topic. A preloaded key that has changed is asked of the
// source until the next refresh.
func InvalidateOn[K comparable, V any](changes topology.Topic[K, V]) topology.Option {
	return always(func(c *resolve.Config) { c.Changes = append(c.Changes, op.ChangesByKey(opaque.Open(changes))) })
}

// InvalidateBy is [InvalidateOn] for a topic whose values name the changed keys,
// as the messages of change data capture do. Null values are passed over.
func InvalidateBy[K comparable, TK, V any](changes topology.Topic[TK, V], keys func(V) []K) topology.Option {
	return option(keys != nil, "InvalidateBy needs a function",
		func(c *resolve.Config) { c.Changes = append(c.Changes, op.ChangesByValue(opaque.Open(changes), keys)) })
}
