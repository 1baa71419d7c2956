package lookup

import (
	"errors"
	"time"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/resolve"
	"github.com/braid/braid/topology"
)

// option returns an option that applies set if valid, and else reports need.
func option(valid bool, need string, set func(*resolve.Config)) topology.Option {
	return opaque.Wrap[topology.Option](graph.Option{Name: resolve.OptionName, Apply: func(s *graph.Settings) error {
		if !valid {
			return errors.New("lookup." + need)
		}
		s.Lookup = append(s.Lookup, set)
		return nil
	}})
}

func always(set func(*resolve.Config)) topology.Option { return option(true, "", set) }

// KeyOrder lets a result of LookupAsync overtake those of records with other
// record keys. By default results keep the input's order, and one slow call holds
// back all behind it.
func KeyOrder() topology.Option {
	return always(func(c *resolve.Config) { c.Order = resolve.KeyOrder })
}

// Unordered lets each result of LookupAsync out as soon as it is there.
func Unordered() topology.Option {
	return always(func(c *resolve.Config) { c.Order = resolve.NoOrder })
}

// InFlight bounds the calls that run at once. The default is 100.
func InFlight(calls int) topology.Option {
	return option(calls > 0, "InFlight needs at least 1 call", func(c *resolve.Config) { c.InFlight = calls })
}

// MaxPending bounds the records that wait for their results in one task of
// LookupAsync; at the bound the task stops reading. The default is 10,000. It
// takes InFlight times the batch size to keep every call busy.
func MaxPending(records int) topology.Option {
	return option(records > 0, "MaxPending needs at least 1 record", func(c *resolve.Config) { c.MaxPending = records })
}

// Batch gathers distinct keys into one call, which leaves when it has size keys
// or its first key has waited for delay. A source's own limit caps size. By
// default each key is a call.
func Batch(size int, delay time.Duration) topology.Option {
	return option(size > 0 && delay >= 0, "Batch needs a size of at least 1 and a delay that is not negative",
		func(c *resolve.Config) { c.BatchSize, c.BatchDelay = size, delay })
}

// RateLimit spaces calls evenly, retries included. A batch is one call. By
// default there is no limit.
func RateLimit(callsPerSecond float64) topology.Option {
	return option(callsPerSecond >= 1e-6, "RateLimit needs a positive rate",
		func(c *resolve.Config) { c.CallInterval = time.Duration(float64(time.Second) / callsPerSecond) })
}
