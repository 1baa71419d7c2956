package lookup

import (
	"time"

	"github.com/braid/braid/internal/resolve"
)

// Cache keeps the rows of up to size keys for ttl, favouring the keys asked for
// most, and lets records that miss the same key share one call. The instance's
// tasks share it. A result can then be as old as ttl. By default there is none.
func Cache(size int, ttl time.Duration) Option {
	return option(size > 0 && ttl > 0, "Cache needs a positive size and TTL",
		func(c *resolve.Config) { c.CacheSize, c.TTL = size, ttl })
}

// MissTTL sets how long the cache remembers that a key has no row; zero is not
// at all. The default is the cache's TTL, so a new row can go unseen that long.
func MissTTL(ttl time.Duration) Option {
	return option(ttl >= 0, "MissTTL must not be negative", func(c *resolve.Config) { c.MissTTL = ttl })
}

// RefreshAhead reloads a cached key in the background when it is used within
// lead of its expiry, so that a busy key never makes a record wait.
func RefreshAhead(lead time.Duration) Option {
	return option(lead > 0, "RefreshAhead needs a positive time", func(c *resolve.Config) { c.RefreshAhead = lead })
}
