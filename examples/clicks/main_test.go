package main

import (
	"testing"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/testdriver"
)

func TestResultsComeWhenTheHourIsOver(t *testing.T) {
	d := testdriver.New(t, build)
	joined, grouped := d.Output(pairs), d.Output(visits)
	d.Input(clicks).Send("ann", Click{"ann", "/tents", demo.At(9, 5)}, d.Now())
	d.Input(clicks).Send("bob", Click{"bob", "/boots", demo.At(9, 6)}, d.Now())
	d.Input(orders).Send("ann", Order{"ann", 100, demo.At(9, 10)}, d.Now())
	d.Input(orders).Send("ann", Order{"ann", 20, demo.At(9, 59)}, d.Now())
	d.Input(orders).Send("bob", Order{"bob", 3, demo.At(10, 0)}, d.Now())
	joined.Expect() // the clicks have not reached 10:00
	grouped.Expect()

	d.Input(clicks).Send("ann", Click{"ann", "/help", demo.At(10, 0)}, d.Now())
	joined.Expect(Pair{"/tents", 100}, Pair{"/tents", 20})
	grouped.ExpectAnyOrder(Visit{"09:00", []string{"/tents"}, 120}, Visit{"09:00", []string{"/boots"}, 0})

	d.Drain()
	joined.Expect()
	grouped.ExpectAnyOrder(Visit{"10:00", []string{"/help"}, 0}, Visit{"10:00", nil, 3})
}

func Example() {
	main()
	// Output:
	// example.clicks.pairs:
	// ann {"page":"/tents","cents":24900}
	// ann {"page":"/cart","cents":24900}
	// example.clicks.visits:
	// ann {"hour":"09:00","pages":["/tents","/cart"],"cents":24900}
	// bob {"hour":"09:00","pages":["/boots"],"cents":0}
	// bob {"hour":"10:00","pages":[],"cents":8900}
}
