package lookup

import (
	"errors"
	"time"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/resolve"
	"github.com/braid/braid/topology"
)

// Timeout bounds each call; one that takes longer has failed. The default is
// 10 seconds.
func Timeout(d time.Duration) topology.Option {
	return option(d > 0, "Timeout must be positive", func(c *resolve.Config) { c.Timeout = d })
}

// Retry sets how often a failed call is made again before the source counts as
// unavailable. The wait doubles from first to longest, less up to half at
// random. The defaults are 3 times, 100 ms and 5 s.
//
// Records then go on waiting, and the call is repeated until it succeeds, unless
// one of the OnOutage options says otherwise.
func Retry(times int, first, longest time.Duration) topology.Option {
	return option(times >= 0 && first > 0 && longest >= first, "Retry needs times >= 0 and 0 < first <= longest",
		func(c *resolve.Config) { c.Retries, c.MinBackoff, c.MaxBackoff = times, first, longest })
}

// RetryMiss asks again, up to times and delay apart, for a key that has no row,
// for rows that reach the source after their record. These retries go past a
// cached miss. By default a miss is final.
func RetryMiss(times int, delay time.Duration) topology.Option {
	return option(times > 0 && delay > 0, "RetryMiss needs positive times and delay",
		func(c *resolve.Config) { c.MissRetries, c.MissDelay = times, delay })
}

// Breaker stops all calls for pause after that many failures in a row, and then
// tries one. Meanwhile the source counts as unavailable, so an OnOutage option
// applies at once, with no retries. By default there is no breaker.
func Breaker(failures int, pause time.Duration) topology.Option {
	return option(failures > 0 && pause > 0, "Breaker needs positive failures and pause",
		func(c *resolve.Config) { c.BreakerFailures, c.BreakerPause = failures, pause })
}

// FailOnOutage stops the app when the source is unavailable. No record is lost:
// the next start asks again.
func FailOnOutage() topology.Option { return onOutage(resolve.Fail, func(*resolve.Config) {}) }

// FallbackOnOutage joins records with row while the source is unavailable. The
// row is never cached.
func FallbackOnOutage[R any](row R) topology.Option {
	return onOutage(resolve.Fallback, func(c *resolve.Config) { c.FallbackRow = row })
}

// DeadLetterOnOutage sends records to a topic while the source is unavailable, in
// the form that topology.DeadLetter uses. That option alone covers only bad
// records, never an outage.
func DeadLetterOnOutage(topic string) topology.Option {
	return onOutage(resolve.DeadLetter, func(c *resolve.Config) {
		c.DeadLetters, c.Errs = topic, append(c.Errs, graph.CheckName("a topic's name", topic, 249))
	})
}

// StaleOnOutage answers from cached rows that expired up to age ago while the
// source is unavailable. Records with no such row wait, or follow another
// OnOutage option. It needs [Cache].
func StaleOnOutage(age time.Duration) topology.Option {
	return option(age > 0, "StaleOnOutage needs a positive age", func(c *resolve.Config) { c.StaleFor = age })
}

func onOutage(policy resolve.Outage, set func(*resolve.Config)) topology.Option {
	return always(func(c *resolve.Config) {
		if c.Outage != resolve.Wait && c.Outage != policy {
			c.Errs = append(c.Errs, errTwoPolicies)
		}
		c.Outage = policy
		set(c)
	})
}

var errTwoPolicies = errors.New("choose one of lookup.FailOnOutage, lookup.FallbackOnOutage and lookup.DeadLetterOnOutage")
