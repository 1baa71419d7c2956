package admin

import (
	"testing"
	"time"
)

func TestParsePoint(t *testing.T) {
	now := time.Date(2026, 3, 8, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"start": "the start", "END": "the end",
		"2026-03-01": "2026-03-01T00:00:00Z", "2026-03-01 09:30": "2026-03-01T09:30:00Z", "2026-03-01T09:00:00+01:00": "2026-03-01T08:00:00Z",
		"7d": "2026-03-01T12:00:00Z", "90m": "2026-03-08T10:30:00Z",
		"": "", "-1h": "", "0": "", "1700000000": "", "01/03/2026": "",
	} {
		if p, err := ParsePoint(text, now); (err != nil) != (want == "") || err == nil && p.String() != want {
			t.Errorf("%q: got %v, %v; want %q", text, p, err, want)
		}
	}
}

func TestCaughtUpMeansCloseBehindAndThroughEveryRepartition(t *testing.T) {
	var c chase
	for i, step := range []struct {
		second, source, sourceEnd, link, linkEnd int64
		done                                     bool
	}{
		{0, 0, 100, 0, 0, false},
		{60, 100, 150, 9, 9, false}, // it has passed the end of a minute ago
		{61, 150, 155, 9, 12, false},
		{62, 155, 160, 12, 13, true},
	} {
		s := &Status{Inputs: []Input{
			{Topic: "source", Position: step.source, End: step.sourceEnd},
			{Topic: "link", Internal: true, Position: step.link, End: step.linkEnd},
		}}
		if got := c.done(s, time.Unix(step.second, 0)); got != step.done {
			t.Fatalf("step %d: got %v", i, got)
		}
	}
}
