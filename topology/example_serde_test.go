package topology_test

import (
	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// An accumulator that is kept as JSON can gain fields in a later release.
func ExampleStateSerde() {
	type basket struct{ Items []string }
	picks, baskets := stringTopic("picks"), topology.NewTopic("baskets", serde.String(), serde.JSON[basket]())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, picks).
			Aggregate(func(sum basket, item string) basket { return basket{append(sum.Items, item)} }, topology.StateSerde(serde.JSON[basket]())).
			To(baskets)
	})
	d.Input(picks).Send("ann", "tent", d.Now())
	d.Input(picks).Send("ann", "stove", d.Now())
	printRecords(d, baskets)
	// Output:
	// ann: {[tent]}
	// ann: {[tent stove]}
}
