package cdc

import (
	"fmt"
	"regexp"
	"strings"
	"time"
)

// isZeroDate recognises MySQL's stand-in for no date.
func isZeroDate(s string) bool { return strings.HasPrefix(s, "0000-00-00") }

func (d datum) asTime() (time.Time, error) {
	switch {
	case d.kind == instant:
		return d.time, nil
	case d.kind == literal:
		return time.Time{}, d.unknownUnit()
	case isZeroDate(d.text):
		return time.Time{}, nil
	}
	s := strings.Replace(d.text, " ", "T", 1)
	for _, layout := range []string{"2006-01-02T15:04:05", time.RFC3339, time.DateOnly, "2006-01-02T15:04:05Z07"} {
		if t, err := time.ParseInLocation(layout, s, d.zone); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("got %.40q, want a date or a timestamp", d.text)
}

// clock matches a TIME, which in MySQL may be negative or longer than a day.
var clock = regexp.MustCompile(`^(-?\d+):(\d\d):(\d\d(?:\.\d+)?)$`)

func (d datum) asDuration() (time.Duration, error) {
	switch {
	case d.kind == duration:
		return d.span, nil
	case d.kind == literal:
		return 0, d.unknownUnit()
	case clock.MatchString(d.text):
		return time.ParseDuration(clock.ReplaceAllString(d.text, "${1}h${2}m${3}s"))
	default:
		return 0, fmt.Errorf("got %.40q, want a time such as 15:04:05", d.text)
	}
}

func (d datum) unknownUnit() error {
	return fmt.Errorf(`got %.40s, but no schema gives its unit (tag the field cdc:"days", "millis", "micros" or "nanos")`, d.text)
}

func formatClock(d time.Duration) string {
	sign := ""
	if d < 0 {
		sign = "-"
	}
	return fmt.Sprintf("%s%02d:%s", sign, int64(d.Abs()/time.Hour), time.Time{}.Add(d.Abs()).Format("04:05.999999999"))
}

// wallClock reads the date and time of t in UTC as a date and time in zone.
func wallClock(t time.Time, zone *time.Location) time.Time {
	t = t.UTC()
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}
