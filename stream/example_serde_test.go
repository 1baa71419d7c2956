package stream_test

import (
	"maps"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// The default encoding cannot hold an interface, and JSON can.
func ExampleStream_Using() {
	type profile struct{ Facts map[string]any }
	facts, profiles := stringTopic("facts"), topology.NewTopic("profiles", serde.String(), serde.JSON[profile]())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, facts).
			MapValues(func(fact string) profile { return profile{map[string]any{fact: true}} }).
			Using(serde.JSON[profile]()).
			Reduce(func(sum, next profile) profile {
				maps.Copy(sum.Facts, next.Facts)
				return sum
			}).
			To(profiles)
	})
	d.Input(facts).Send("ann", "hikes", d.Now())
	d.Input(facts).Send("ann", "sails", d.Now())
	printRecords(d, profiles)
	// Output:
	// ann: {map[hikes:true]}
	// ann: {map[hikes:true sails:true]}
}
