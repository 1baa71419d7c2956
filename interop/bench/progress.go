package main

import (
	"time"

	"github.com/braid/braid/interop/bench/internal/report"
)

const (
	sampleEvery = 25 * time.Millisecond
	restAfter   = 250 * time.Millisecond
)

// A sample is a trial at one moment. written counts output whether it is committed or not:
// commits can be ten seconds apart, too coarse to tell where half of a run lies.
type sample struct {
	elapsed, cpu time.Duration
	written      int64
}

// A progress is a trial's samples in time order; the last is taken once all output is committed.
type progress []sample

// resting reports whether the engine has lately used less than half a core.
func (p progress) resting() bool {
	last, earlier := p[len(p)-1], p[max(0, len(p)-1-int(restAfter/sampleEvery))]
	return last.cpu-earlier.cpu < (last.elapsed-earlier.elapsed)/2
}

// reached returns the first sample with at least that much written.
func (p progress) reached(written int64) sample {
	for _, s := range p {
		if s.written >= written {
			return s
		}
	}
	return p[len(p)-1]
}

// summarize fills in the figures of a run that wrote total results. streamed is the number of
// input records less those of a preloaded table, which the second half of the run does not read.
func (p progress) summarize(total int64, streamed int, result *report.Result) {
	micros := func(cpu time.Duration, records float64) float64 { return float64(cpu.Microseconds()) / records }
	end, last := p.reached(total), p[len(p)-1]
	result.Seconds = last.elapsed.Seconds()
	result.WholeMicros = micros(last.cpu, float64(result.Records))
	result.RecordsPerSecond = float64(result.Records) / end.elapsed.Seconds()

	// If output came in a burst, so that under a quarter of it or a twentieth of the CPU
	// follows the sample at the half, there is no second half to measure.
	half := p.reached(total / 2)
	if share := float64(total-half.written) / float64(total); share >= 0.25 && end.cpu-half.cpu > end.cpu/20 {
		result.SecondHalfMicros = micros(end.cpu-half.cpu, share*float64(streamed))
	}
	switch {
	case result.Engine == braid:
		// Output trails the work that makes it, so the second half understates the cost. The
		// peers get the benefit of that; Braid, which has no compiler to wait for, does not.
		result.WarmMicros = max(result.SecondHalfMicros, result.WholeMicros)
	case result.SecondHalfMicros == 0:
		result.WarmMicros, result.TooShort = result.WholeMicros, true
	default:
		result.WarmMicros = result.SecondHalfMicros
	}
}
