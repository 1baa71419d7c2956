// Package millis does arithmetic on times in Unix milliseconds.
package millis

import (
	"math"
	"time"
)

// The ends of time. A watermark starts at Min and finishes at Max.
const (
	Min = math.MinInt64
	Max = math.MaxInt64
)

// Add returns t + d. Min and Max stay what they are, and no other time
// reaches them.
func Add(t, d int64) int64 {
	sum := t + d
	switch {
	case t == Min || t == Max:
		return t
	case d > 0 && (sum < t || sum == Max):
		return Max - 1
	case d < 0 && (sum > t || sum == Min):
		return Min + 1
	}
	return sum
}

// Time converts t to UTC.
func Time(t int64) time.Time { return time.UnixMilli(t).UTC() }

// Format writes t for people.
func Format(t int64) string {
	switch t {
	case Min:
		return "none yet"
	case Max:
		return "the end"
	}
	return Time(t).Format("2006-01-02T15:04:05.000Z")
}
