package store_test

import (
	"fmt"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// The default encoding cannot hold an interface, and JSON can.
func ExampleValueSerde() {
	pages := stringTopic("pages")
	last := store.NewKeyValue[string, map[string]any]("last", store.ValueSerde(serde.JSON[map[string]any]()))
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, pages).Process(topology.Processor[string, string, string]{
			Stores: []store.Store{last},
			OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
				last.Put(c, r.Key, map[string]any{"page": r.Value, "secure": true})
				return nil
			},
		})
	})
	d.Input(pages).Send("ann", "/home", d.Now())
	fmt.Println(last.Get(d.State(), "ann"))
	// Output: map[page:/home secure:true] true
}
