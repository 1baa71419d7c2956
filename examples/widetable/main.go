// Widetable keeps a wide table of orders current from the Canal messages of three
// MySQL tables. When a product or a customer changes, every order that refers to
// it is rewritten.
//
//	go run ./examples/widetable [--brokers HOST:PORT]
package main

import (
	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/cdc"
	"github.com/braid/braid/topology"
)

// Order is a row of shop.orders. ProductID takes the column product_id.
type Order struct {
	ID, ProductID, CustomerID, Quantity int64
}

// Product is a row of shop.products.
type Product struct {
	ID    int64
	Name  string
	Cents int64
}

// Customer is a row of shop.customers.
type Customer struct {
	ID   int64
	City string
}

// Wide is an order with the columns of its product and its customer.
type Wide struct {
	Product    string `json:"product"`
	Cents      int64  `json:"cents"`
	CustomerID int64  `json:"customer"`
	City       string `json:"city"`
}

var (
	orders    = topology.NewTopic("example.widetable.orders", serde.Bytes(), cdc.Canal[Order]())
	products  = topology.NewTopic("example.widetable.products", serde.Bytes(), cdc.Canal[Product]())
	customers = topology.NewTopic("example.widetable.customers", serde.Bytes(), cdc.Canal[Customer]())
	wide      = topology.NewTopic("example.widetable.wide", serde.Int64(), serde.JSON[Wide]())
)

func build(b *topology.Builder) {
	productRows := ktable.FromChanges(b, products, func(p Product) int64 { return p.ID })
	customerRows := ktable.FromChanges(b, customers, func(c Customer) int64 { return c.ID })

	ktable.FromChanges(b, orders, func(o Order) int64 { return o.ID }).
		JoinForeign(productRows, func(o Order) int64 { return o.ProductID }, join.Inner(addProduct)).
		JoinForeign(customerRows, func(w Wide) int64 { return w.CustomerID }, join.Left(addCustomer)).
		To(wide)
}

func addProduct(o Order, p Product) Wide {
	return Wide{Product: p.Name, Cents: o.Quantity * p.Cents, CustomerID: o.CustomerID}
}

func addCustomer(w Wide, c join.Maybe[Customer]) Wide {
	w.City = c.Or(Customer{City: "unknown"}).City
	return w
}

func main() {
	d := demo.Start()
	defer d.Close()
	d.Load(asText(products), inOrder(productMessages))
	d.Load(asText(customers), inOrder(customerMessages))
	d.Load(asText(orders), inOrder(orderMessages))
	d.Run("example.widetable", build, wide)
	d.PrintTable(wide)
}
