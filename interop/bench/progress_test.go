package main

import (
	"testing"
	"time"

	"github.com/braid/braid/interop/bench/internal/report"
)

func TestSummarize(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		progress progress
		want     report.Result
	}{
		"start-up and the wait for the last commit are not warm": {
			progress{{3 * s, 6 * s, 0}, {4 * s, 8 * s, 500}, {5 * s, 9 * s, 1000}, {9 * s, 10 * s, 1004}},
			report.Result{Seconds: 9, WarmMicros: 2, SecondHalfMicros: 2, WholeMicros: 5, RecordsPerSecond: 400_000},
		},
		"Braid is never shown below its whole run": {
			progress{{4 * s, 8 * s, 500}, {5 * s, 9 * s, 1000}, {9 * s, 10 * s, 1004}},
			report.Result{Engine: braid, Seconds: 9, WarmMicros: 5, SecondHalfMicros: 2, WholeMicros: 5, RecordsPerSecond: 400_000},
		},
		"a burst has no second half": {
			progress{{3 * s, 6 * s, 0}, {4 * s, 8 * s, 900}, {5 * s, 10 * s, 1000}},
			report.Result{Seconds: 5, WarmMicros: 5, WholeMicros: 5, RecordsPerSecond: 400_000, TooShort: true},
		},
		"nor has output that is held back until the work is done": {
			progress{{3 * s, 9900 * time.Millisecond, 500}, {5 * s, 10 * s, 1000}},
			report.Result{Seconds: 5, WarmMicros: 5, WholeMicros: 5, RecordsPerSecond: 400_000, TooShort: true},
		},
	} {
		got := report.Result{Engine: c.want.Engine, Records: 2_000_000}
		c.want.Records = got.Records
		if c.progress.summarize(1000, 1_000_000, &got); got != c.want {
			t.Errorf("%s:\n got %#v\nwant %#v", name, got, c.want)
		}
	}
}
