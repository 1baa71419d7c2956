// Currency converts each order to yen at the rate that held when it was placed,
// however much later it is processed.
//
//	go run ./examples/currency [--brokers HOST:PORT]
package main

import (
	"time"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// Order is keyed by its ID.
type Order struct {
	ID       string    `json:"id"`
	Amount   int64     `json:"amount"`
	Currency string    `json:"currency"`
	Placed   time.Time `json:"placed"`
}

// Rate is the worth of one unit of a currency, from a time on.
type Rate struct {
	Currency string    `json:"currency"`
	Yen      int64     `json:"yen"`
	Since    time.Time `json:"since"`
}

// Converted is an order in yen.
type Converted struct {
	Yen int64 `json:"yen"`
	// NoRate says that the currency had no rate at the time.
	NoRate bool `json:"noRate,omitzero"`
}

var (
	orders    = topology.NewTopic("example.currency.orders", serde.String(), serde.JSON[Order]())
	rates     = topology.NewTopic("example.currency.rates", serde.String(), serde.JSON[Rate]())
	converted = topology.NewTopic("example.currency.converted", serde.String(), serde.JSON[Converted]())
)

func build(b *topology.Builder) {
	history := ktable.Versioned(b, rates, 24*time.Hour, topology.EventTime(func(r Rate) time.Time { return r.Since }))

	stream.From(b, orders, topology.EventTime(func(o Order) time.Time { return o.Placed })).
		JoinAsOf(history, func(o Order) string { return o.Currency }, join.Left(convert)).
		To(converted)
}

func convert(o Order, rate join.Maybe[Rate]) Converted {
	if r, ok := rate.Get(); ok {
		return Converted{Yen: o.Amount * r.Yen}
	}
	return Converted{NoRate: true}
}

func main() {
	d := demo.Start()
	defer d.Close()
	d.Load(rates, demo.Keyed(func(r Rate) string { return r.Currency },
		Rate{"Euro", 114, demo.At(9, 0)},
		Rate{"Euro", 116, demo.At(10, 45)},
		Rate{"Euro", 119, demo.At(11, 15)},
	))
	d.Load(orders, demo.Keyed(func(o Order) string { return o.ID },
		Order{"o1", 2, "Euro", demo.At(10, 15)},
		Order{"o2", 2, "Euro", demo.At(11, 0)},
		Order{"o3", 2, "Euro", demo.At(11, 35)},
	))
	d.Run("example.currency", build, converted)
	d.Print(converted)
}
