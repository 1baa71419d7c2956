package windows

import (
	"time"

	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/span"
)

type intervalBox = opaque.Box[span.Interval]

// Interval says how long after a left record a right one may be.
type Interval struct{ intervalBox }

// Between returns the interval in which left + lower ≤ right ≤ left + upper.
// Either bound may be negative.
func Between(lower, upper time.Duration) Interval {
	var i span.Interval
	i.Lower = check(&i.Errs, "the lower bound", lower, anyDuration)
	i.Upper = check(&i.Errs, "the upper bound", upper, anyDuration)
	return opaque.Wrap[Interval](i)
}

// ExcludeLower leaves out a right record exactly at the lower bound.
func (i Interval) ExcludeLower() Interval {
	s := opaque.Open(i)
	s.OpenLower = true
	return opaque.Wrap[Interval](s)
}

// ExcludeUpper leaves out a right record exactly at the upper bound.
func (i Interval) ExcludeUpper() Interval {
	s := opaque.Open(i)
	s.OpenUpper = true
	return opaque.Wrap[Interval](s)
}
