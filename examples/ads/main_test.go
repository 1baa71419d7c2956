package main

import (
	"testing"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/serde/registry"
	"github.com/braid/braid/testdriver"
)

func TestAttribution(t *testing.T) {
	// The driver connects a registry client to a registry in memory.
	for name, topics := range map[string]topics{"json": newTopics(nil), "avro": newTopics(new(registry.Client))} {
		t.Run(name, func(t *testing.T) {
			d := testdriver.New(t, topics.build)
			attributed, unclicked := d.Output(topics.attributed), d.Output(topics.unclicked)
			show := func(id, ad string, minute int) {
				d.Input(topics.impressions).Send(id, Impression{id, ad, demo.At(9, minute)}, d.Now())
			}
			click := func(id string, minute int) {
				d.Input(topics.clicks).Send(id, Click{id, demo.At(9, minute)}, d.Now())
			}

			click("i1", 3) // arrives before its impression
			show("i1", "boots", 0)
			attributed.Expect(Outcome{Ad: "boots", Clicked: true, Seconds: 180})

			show("i2", "tent", 0)
			show("i3", "stove", 0)
			show("i4", "map", 15)
			click("i4", 15)
			click("i2", 10) // five minutes out of order, and at the end of its ten
			attributed.Expect(Outcome{Ad: "map", Clicked: true}, Outcome{Ad: "tent", Clicked: true, Seconds: 600})
			unclicked.Expect() // a click at 09:10 could still come for the stove

			show("i5", "rope", 16)
			click("i3", 16)
			attributed.Expect()
			unclicked.Expect(Outcome{Ad: "stove"})
		})
	}
}

func Example() {
	main()
	// Output:
	// example.ads.attributed:
	// i1 {"ad":"boots","clicked":true,"seconds":60}
	// i2 {"ad":"tent","clicked":true,"seconds":600}
	// example.ads.unclicked:
	// i3 {"ad":"boots","clicked":false}
	// i4 {"ad":"stove","clicked":false}
}
