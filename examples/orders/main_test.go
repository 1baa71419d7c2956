package main

import (
	"testing"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/testdriver"
)

func TestAnOrderIsReportedWhenShippedOrOverdue(t *testing.T) {
	d := testdriver.New(t, build)
	out := d.Output(report)
	d.Input(cities).Send("BER", City{"BER", "Berlin"}, d.Now())
	d.Input(rates).Send("EUR", Rate{"EUR", 108, demo.At(8, 0)}, d.Now())
	d.Input(orders).Send("o1", Order{"o1", 100, "EUR", "BER", demo.At(9, 0)}, d.Now())
	d.Input(orders).Send("o2", Order{"o2", 10, "EUR", "OSL", demo.At(9, 5)}, d.Now())
	d.Input(shipments).Send("o1", Shipment{"o1", "rail", demo.At(9, 45)}, d.Now())
	out.Expect() // a rate for 09:00 could still come

	d.Input(rates).Send("EUR", Rate{"EUR", 110, demo.At(10, 0)}, d.Now())
	out.Expect(Row{Cents: 10800, CityCode: "BER", City: "Berlin", Carrier: "rail"})

	d.Crash()
	d.Drain()
	out.Expect(Row{Cents: 1080, CityCode: "OSL", City: "unknown", Carrier: "not shipped in time"})
}

func Example() {
	main()
	// Output:
	// example.orders.report:
	// o1 {"cents":10800,"code":"BER","city":"Berlin","carrier":"rail"}
	// o2 {"cents":2540,"code":"LON","city":"London","carrier":"not shipped in time"}
	// o3 {"cents":11000,"code":"LIS","city":"Lisbon","carrier":"road"}
	// o4 {"cents":550,"code":"OSL","city":"unknown","carrier":"air"}
	// o5 {"cents":5080,"code":"LON","city":"London","carrier":"not shipped in time"}
}
