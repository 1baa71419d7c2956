package main

import "github.com/braid/braid/examples/internal/demo"

var (
	sampleCities = demo.Keyed(func(c City) string { return c.Code },
		City{"BER", "Berlin"},
		City{"LIS", "Lisbon"},
		City{"LON", "London"},
	)
	sampleRates = demo.Keyed(func(r Rate) string { return r.Currency },
		Rate{"EUR", 108, demo.At(8, 0)},
		Rate{"GBP", 127, demo.At(8, 0)},
		Rate{"EUR", 110, demo.At(10, 0)},
	)
	sampleOrders = demo.Keyed(func(o Order) string { return o.ID },
		Order{"o1", 100, "EUR", "BER", demo.At(9, 0)},
		Order{"o2", 20, "GBP", "LON", demo.At(9, 30)},
		Order{"o3", 100, "EUR", "LIS", demo.At(10, 15)}, // after the rate has changed
		Order{"o4", 5, "EUR", "OSL", demo.At(10, 20)},   // from a city that is not listed
		Order{"o5", 40, "GBP", "LON", demo.At(11, 0)},   // never shipped
	)
	sampleShipments = demo.Keyed(func(s Shipment) string { return s.Order },
		Shipment{"o1", "rail", demo.At(9, 45)},
		Shipment{"o4", "air", demo.At(11, 0)},
		Shipment{"o3", "road", demo.At(12, 0)},
		Shipment{"o2", "road", demo.At(15, 0)}, // over four hours after its order
	)
)
