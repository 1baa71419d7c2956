package main

import (
	"testing"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/testdriver"
)

func TestAnOrderWaitsForItsRate(t *testing.T) {
	d := testdriver.New(t, build)
	out := d.Output(converted)
	d.Input(orders).Send("o0", Order{"o0", 2, "Euro", demo.At(8, 59)}, d.Now())
	d.Input(orders).Send("o1", Order{"o1", 2, "Euro", demo.At(10, 15)}, d.Now())
	d.Input(orders).Send("o2", Order{"o2", 2, "Euro", demo.At(11, 0)}, d.Now())
	d.Input(orders).Send("o3", Order{"o3", 2, "Euro", demo.At(11, 35)}, d.Now())
	out.Expect()

	d.Input(rates).Send("Euro", Rate{"Euro", 114, demo.At(9, 0)}, d.Now())
	out.Expect(Converted{NoRate: true})
	d.Input(rates).Send("Euro", Rate{"Euro", 116, demo.At(10, 45)}, d.Now())
	out.Expect(Converted{Yen: 228})
	d.Input(rates).Send("Euro", Rate{"Euro", 119, demo.At(11, 15)}, d.Now())
	out.Expect(Converted{Yen: 232})
	d.Drain()
	out.Expect(Converted{Yen: 238})
}

func Example() {
	main()
	// Output:
	// example.currency.converted:
	// o1 {"yen":228}
	// o2 {"yen":232}
	// o3 {"yen":238}
}
