package resolve

import (
	"errors"
	"time"
)

// Order says which results may overtake each other.
type Order uint8

// The orders.
const (
	InputOrder Order = iota
	KeyOrder
	NoOrder
)

// Outage says what becomes of a request that the source cannot answer.
type Outage uint8

// The outage policies.
const (
	Wait Outage = iota
	Fail
	Fallback
	DeadLetter
)

// Preload says how much of a source is held in memory.
type Preload uint8

// The kinds of preload.
const (
	NoPreload Preload = iota
	Whole
	ByPartition
)

// OptionName is the name that all lookup options have in a graph.
const OptionName = "from package lookup"

// Config is the sum of a lookup's options. Options have no type parameters, so
// the values that depend on the key or row type are held as any and checked
// when the topology is built.
type Config struct {
	Order      Order
	InFlight   int
	MaxPending int // zero: not set

	BatchSize  int
	BatchDelay time.Duration

	CacheSize    int
	TTL          time.Duration
	MissTTL      time.Duration // negative: as TTL
	RefreshAhead time.Duration
	StaleFor     time.Duration
	Changes      []any

	Timeout                time.Duration
	Retries                int
	MinBackoff, MaxBackoff time.Duration
	MissRetries            int
	MissDelay              time.Duration
	CallInterval           time.Duration
	BreakerFailures        int
	BreakerPause           time.Duration

	Outage      Outage
	FallbackRow any
	DeadLetters string

	Preload        Preload
	PreloadSource  any
	Partitioner    any
	PreloadTimeout time.Duration
	NextRefresh    func(after time.Time) time.Time
	FallThrough    bool

	// Errs holds what was wrong with single options.
	Errs []error
}

// Defaults returns the configuration of a lookup with no options.
func Defaults() Config {
	return Config{
		InFlight:       100,
		BatchSize:      1,
		MissTTL:        -1,
		Timeout:        10 * time.Second,
		Retries:        3,
		MinBackoff:     100 * time.Millisecond,
		MaxBackoff:     5 * time.Second,
		PreloadTimeout: 10 * time.Minute,
	}
}

// Validate reports all that is wrong with the options, alone or together.
// scanOnly says that the source cannot be asked for a key.
func (c *Config) Validate(scanOnly bool) []error {
	errs := c.Errs
	refuse := func(wrong bool, why string) {
		if wrong {
			errs = append(errs, errors.New(why))
		}
	}
	cached, preloaded := c.CacheSize > 0, c.Preload != NoPreload
	refuse(!cached && c.MissTTL >= 0, "lookup.MissTTL needs lookup.Cache")
	refuse(!cached && c.RefreshAhead > 0, "lookup.RefreshAhead needs lookup.Cache")
	refuse(!cached && c.StaleFor > 0, "lookup.StaleOnOutage needs lookup.Cache")
	refuse(cached && c.RefreshAhead >= c.TTL, "lookup.RefreshAhead must be shorter than the cache's TTL")
	refuse(!cached && !preloaded && len(c.Changes) > 0, "there is nothing to invalidate: add lookup.Cache or lookup.Preload")
	refuse(!preloaded && c.NextRefresh != nil, "only a preload is refreshed: add lookup.Preload, or use lookup.RefreshAhead for a cache")
	refuse(!preloaded && c.FallThrough, "lookup.FallThrough needs lookup.Preload")
	refuse(preloaded && cached && !c.FallThrough && len(c.Changes) == 0,
		"a preload answers every key, so the cache would never be used: add lookup.FallThrough or drop lookup.Cache")
	refuse(scanOnly && (c.FallThrough || len(c.Changes) > 0),
		"the source can only be read whole: to fall through or invalidate, look up in a live source and pass this one to lookup.PreloadFrom")
	return errs
}
