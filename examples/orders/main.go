// Orders prices each order at the exchange rate of its time, names its city, and
// waits up to four hours for its shipment: three kinds of join in one chain.
//
//	go run ./examples/orders [--brokers HOST:PORT]
package main

import (
	"time"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// Order is keyed by its ID.
type Order struct {
	ID       string    `json:"id"`
	Amount   int64     `json:"amount"`
	Currency string    `json:"currency"`
	CityCode string    `json:"city"`
	Placed   time.Time `json:"placed"`
}

// Shipment is keyed by its order.
type Shipment struct {
	Order   string    `json:"order"`
	Carrier string    `json:"carrier"`
	Shipped time.Time `json:"shipped"`
}

// Rate is the worth of one unit of a currency, from a time on.
type Rate struct {
	Currency string    `json:"currency"`
	Cents    int64     `json:"cents"`
	Since    time.Time `json:"since"`
}

// City is keyed by its code.
type City struct {
	Code string `json:"code"`
	Name string `json:"name"`
}

// Row is an order with all that the joins have added to it.
type Row struct {
	Cents    int64  `json:"cents"`
	CityCode string `json:"code"`
	City     string `json:"city"`
	Carrier  string `json:"carrier"`
}

var (
	orders    = topology.NewTopic("example.orders.orders", serde.String(), serde.JSON[Order]())
	shipments = topology.NewTopic("example.orders.shipments", serde.String(), serde.JSON[Shipment]())
	rates     = topology.NewTopic("example.orders.rates", serde.String(), serde.JSON[Rate]())
	cities    = topology.NewTopic("example.orders.cities", serde.String(), serde.JSON[City]())
	report    = topology.NewTopic("example.orders.report", serde.String(), serde.JSON[Row]())
)

func build(b *topology.Builder) {
	placed := stream.From(b, orders, topology.EventTime(Order.time), topology.OutOfOrder(5*time.Second))
	shipped := stream.From(b, shipments, topology.EventTime(Shipment.time), topology.OutOfOrder(5*time.Second))
	history := ktable.Versioned(b, rates, 24*time.Hour, topology.EventTime(Rate.time))

	placed.
		JoinAsOf(history, Order.currency, join.Inner(price)).
		JoinGlobal(ktable.Global(b, cities), Row.cityCode, join.Left(locate)).
		IntervalJoin(shipped, windows.Between(0, 4*time.Hour), join.Left(deliver)).
		To(report)
}

func (o Order) time() time.Time    { return o.Placed }
func (s Shipment) time() time.Time { return s.Shipped }
func (r Rate) time() time.Time     { return r.Since }
func (o Order) currency() string   { return o.Currency }
func (r Row) cityCode() string     { return r.CityCode }

func price(o Order, r Rate) Row {
	return Row{Cents: o.Amount * r.Cents, CityCode: o.CityCode}
}

func locate(row Row, city join.Maybe[City]) Row {
	row.City = city.Or(City{Name: "unknown"}).Name
	return row
}

func deliver(row Row, shipment join.Maybe[Shipment]) Row {
	row.Carrier = shipment.Or(Shipment{Carrier: "not shipped in time"}).Carrier
	return row
}

// A service on topics that others fill needs only app.Main("orders", build).
func main() {
	d := demo.Start()
	defer d.Close()
	d.Load(cities, sampleCities)
	d.Load(rates, sampleRates)
	d.Load(orders, sampleOrders)
	d.Load(shipments, sampleShipments)
	d.Run("example.orders", build, report)
	d.Print(report)
}
