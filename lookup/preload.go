package lookup

import (
	"time"

	"github.com/braid/braid/internal/resolve"
	"github.com/braid/braid/topology"
)

// Preload reads the whole source into each instance's memory before the first
// record is joined. Keys are then matched by Go's ==, not by the source's rules.
// The source's reader must be a [Scanner].
func Preload() topology.Option { return always(preload) }

func preload(c *resolve.Config) { c.Preload = max(c.Preload, resolve.Whole) }

// PreloadFrom is [Preload] from another source than the lookup's own, such as a
// file, with [FallThrough] to a service.
func PreloadFrom[K comparable, R any](source Source[K, R]) topology.Option {
	return option(source != nil, "PreloadFrom needs a source", func(c *resolve.Config) {
		preload(c)
		c.PreloadSource = source
	})
}

// PreloadByPartition is [Preload] for a source too large for one instance. The
// stream is repartitioned by lookup key, and each task holds only the keys of
// its partition. Every task scans the source. Records keep their order only
// among those with the same lookup key.
func PreloadByPartition() topology.Option {
	return always(func(c *resolve.Config) { c.Preload = resolve.ByPartition })
}

// PreloadPartitionedBy is [PreloadByPartition] with the caller's placing of
// keys. A source that knows the same rule can then read only a task's [Share].
// partition must be a pure function with a result in [0, partitions).
func PreloadPartitionedBy[K comparable](partition func(key K, partitions int) int) topology.Option {
	return option(partition != nil, "PreloadPartitionedBy needs a function",
		func(c *resolve.Config) { c.Preload, c.Partitioner = resolve.ByPartition, partition })
}

// PreloadTimeout bounds each load. The default is 10 minutes.
func PreloadTimeout(d time.Duration) topology.Option {
	return option(d > 0, "PreloadTimeout must be positive", func(c *resolve.Config) { c.PreloadTimeout = d })
}

// FallThrough asks the source for a key that the preload lacks. By default such
// a key has no row.
func FallThrough() topology.Option { return always(func(c *resolve.Config) { c.FallThrough = true }) }

// RefreshEvery loads a preload again, period after the last load ended. The new
// copy replaces the old in one step, so both are in memory for a moment. If the
// load fails, the old copy stays and the load is retried. By default a preload is
// never refreshed.
func RefreshEvery(period time.Duration) topology.Option {
	return option(period > 0, "RefreshEvery needs a positive period",
		refreshAt(func(after time.Time) time.Time { return after.Add(period) }))
}

// RefreshDaily is [RefreshEvery] at a time of day. Given several times, the
// preload is refreshed at each.
func RefreshDaily(hour, minute int, zone *time.Location) topology.Option {
	return option(0 <= hour && hour < 24 && 0 <= minute && minute < 60 && zone != nil,
		"RefreshDaily needs an hour of 0 to 23, a minute of 0 to 59 and a time zone",
		refreshAt(func(after time.Time) time.Time {
			year, month, day := after.In(zone).Date()
			for ; ; day++ {
				if t := time.Date(year, month, day, hour, minute, 0, 0, zone); t.After(after) {
					return t
				}
			}
		}))
}

// refreshAt adds a schedule to those already there.
func refreshAt(next func(time.Time) time.Time) func(*resolve.Config) {
	return func(c *resolve.Config) {
		other := c.NextRefresh
		c.NextRefresh = func(after time.Time) time.Time {
			t := next(after)
			if other != nil && other(after).Before(t) {
				return other(after)
			}
			return t
		}
	}
}
