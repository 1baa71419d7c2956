package stream_test

import (
	"context"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

func ExampleStream_Lookup() {
	visits := stringTopic("visits") // by city
	cities := lookup.Func("cities", func(_ context.Context, code string) (string, bool, error) {
		city, found := map[string]string{"OSL": "Oslo"}[code]
		return city, found, nil
	})
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, visits).
			Lookup(cities, join.SameKey, join.Left(func(visitor string, city join.Maybe[string]) string { return visitor + " in " + city.Or("?") })).
			To(stringTopic("located"))
	})
	d.Input(visits).Send("OSL", "ann", d.Now())
	d.Input(visits).Send("LIM", "bob", d.Now())
	printRecords(d, stringTopic("located"))
	// Output:
	// OSL: ann in Oslo
	// LIM: bob in ?
}

// Two calls of a second each take one second.
func ExampleStream_LookupAsync() {
	visits := stringTopic("visits") // by city
	cities := lookup.Func("cities", func(_ context.Context, code string) (string, bool, error) {
		city, found := map[string]string{"OSL": "Oslo", "LIM": "Lima"}[code]
		return city, found, nil
	})
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, visits).
			LookupAsync(cities, join.SameKey, join.Inner(func(visitor, city string) string { return visitor + " in " + city })).
			To(stringTopic("located"))
	})
	d.Lookup[string]("cities").Latency(time.Second)
	d.Input(visits).Send("OSL", "ann", d.Now())
	d.Input(visits).Send("LIM", "bob", d.Now())
	d.Advance(time.Second)
	printRecords(d, stringTopic("located"))
	// Output:
	// OSL: ann in Oslo
	// LIM: bob in Lima
}
