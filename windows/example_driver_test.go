package windows_test

import (
	"fmt"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// hhmm returns a time of the day on which the examples take place.
func hhmm(clock string) time.Time {
	t, err := time.Parse("2006-01-02 15:04", "2026-03-02 "+clock)
	if err != nil {
		panic(err)
	}
	return t
}

// printCounts sends one key's records at the given times, and prints how many each window holds.
func printCounts(in windows.Windows, times ...string) {
	clicks := topology.NewTopic("clicks", serde.String(), serde.String())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).Window(in).Count().Pipe(stream.FromTable).Peek(func(w windows.Key[string], n int64) {
			fmt.Printf("%s to %s: %d\n", w.Start.Format("15:04"), w.End.Format("15:04"), n)
		})
	})
	for _, at := range times {
		d.Input(clicks).Send("ann", "/home", hhmm(at))
	}
	d.Drain()
}

// printMatches joins a record at 09:00 with records at the given times, and prints those that it meets.
func printMatches(within windows.Interval, times ...string) {
	left := topology.NewTopic("left", serde.String(), serde.String())
	right := topology.NewTopic("right", serde.String(), serde.String())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, left).
			IntervalJoin(stream.From(b, right), within, join.Inner(func(_, at string) string { return at })).
			Peek(func(_, at string) { fmt.Println("09:00 meets", at) })
	})
	d.Input(left).Send("ann", "09:00", hhmm("09:00"))
	for _, at := range times {
		d.Input(right).Send("ann", at, hhmm(at))
	}
}
