package lookup_test

import (
	"context"
	"fmt"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// visits has a visitor as its key, and the code of a city as its value.
var visits = topology.NewTopic("visits", serde.String(), serde.String())

// cityService returns a source that knows two cities, and prints what it is asked.
func cityService() lookup.Source[string, string] {
	return lookup.BatchFunc("cities", func(_ context.Context, codes []string) (map[string]string, error) {
		fmt.Println("asked for", codes)
		return map[string]string{"OSL": "Oslo", "LIM": "Lima"}, nil
	})
}

// locate looks up the city of each visit, and prints the results.
func locate(cities lookup.Source[string, string], options ...topology.Option) *testdriver.TopologyTestDriver {
	return testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, visits).
			LookupAsync(cities, func(code string) string { return code },
				join.Left(func(_ string, city join.Maybe[string]) string { return city.Or("?") }), options...).
			Peek(func(visitor, city string) { fmt.Println(visitor, "in", city) })
	})
}
