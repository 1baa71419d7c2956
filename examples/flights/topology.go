package main

import (
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

const (
	flown         = "flights"
	byJetBlue     = "flights by JetBlue Airways"
	toUnlisted    = "flights to an unlisted airport"
	noKnownPlane  = "flights with no known plane"
	seatsFlown    = "seats flown"
	lowVisibility = "flights in visibility under a mile"
	followed      = "pairs of flights by one plane within six hours"
	notFollowed   = "flights with no such follower"
)

var figures = []string{flown, byJetBlue, toUnlisted, noKnownPlane, seatsFlown, lowVisibility, followed, notFollowed}

// build writes what each join finds, and each figure's total for each day.
func (t topics) build(b *topology.Builder) {
	// The flights come day by day, and in no order within a day.
	flights := stream.From(b, t.flights, topology.EventTime(Flight.time), topology.OutOfOrder(24*time.Hour))
	weather := ktable.Versioned(b, t.weather, 24*time.Hour, topology.EventTime(Weather.time))

	jetBlue := flights.JoinGlobal(ktable.Global(b, t.airlines), Flight.carrier,
		join.Inner(func(f Flight, _ string) Finding { return countsFor(byJetBlue)(f) }).
			Where(func(_ Flight, airline string) bool { return airline == "JetBlue Airways" }))

	unlisted := flights.
		JoinGlobal(ktable.Global(b, t.airports), Flight.dest, join.Anti[Flight, string]()).
		MapValues(countsFor(toUnlisted))

	murky := flights.
		JoinAsOf(weather, Flight.origin,
			join.Semi[Flight, Weather]().Where(func(_ Flight, w Weather) bool { return w.Visibility < 1 })).
		MapValues(countsFor(lowVisibility))

	// One repartition serves both joins. A flight with no tail number gets a null
	// key, which matches nothing, so both emit it as unmatched.
	byPlane := flights.KeyByOptional(Flight.tail).Repartition()
	seats := byPlane.JoinTable(ktable.From(b, t.planes), join.SameKey, join.Left(seatsOf))
	pairs := byPlane.IntervalJoin(byPlane, windows.Between(0, 6*time.Hour).ExcludeLower(), join.Left(pairOf))

	findings := flights.MapValues(countsFor(flown)).Merge(jetBlue).Merge(unlisted).Merge(murky).Merge(seats).Merge(pairs)
	findings.KeyBy(func(f Finding) string { return f.Flight }).To(t.findings)
	findings.
		Map(func(_ string, f Finding) (string, int64) { return f.Figure, f.Amount }).
		Window(windows.Tumbling(24 * time.Hour)).
		Reduce(func(sum, amount int64) int64 { return sum + amount }).
		Pipe(stream.FromTable).
		Map(func(day windows.Key[string], total int64) (string, Day) {
			return day.Key, Day{Date: day.Start.Format(time.DateOnly), Total: total}
		}).
		To(t.daily)
}

func countsFor(figure string) func(Flight) Finding {
	return func(f Flight) Finding { return Finding{Figure: figure, Flight: f.ID, Amount: 1} }
}

func seatsOf(f Flight, plane join.Maybe[Plane]) Finding {
	if p, ok := plane.Get(); ok {
		return Finding{Figure: seatsFlown, Flight: f.ID, Amount: p.Seats}
	}
	return countsFor(noKnownPlane)(f)
}

func pairOf(f Flight, next join.Maybe[Flight]) Finding {
	if n, ok := next.Get(); ok {
		return Finding{Figure: followed, Flight: f.ID, Next: n.ID, Amount: 1}
	}
	return countsFor(notFollowed)(f)
}
