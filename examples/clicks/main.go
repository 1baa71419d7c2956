// Clicks sets each user's clicks against their orders in the same hour, in two
// ways. A window join gives a row for each pair. A cogroup gives one row for the
// hour, even if it has only clicks or only orders.
//
//	go run ./examples/clicks [--brokers HOST:PORT]
package main

import (
	"iter"
	"slices"
	"time"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/join"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// Click is keyed by its user.
type Click struct {
	User string    `json:"user"`
	Page string    `json:"page"`
	Time time.Time `json:"time"`
}

// Order is keyed by its user.
type Order struct {
	User  string    `json:"user"`
	Cents int64     `json:"cents"`
	Time  time.Time `json:"time"`
}

// Pair is a click and an order of one user in one hour.
type Pair struct {
	Page  string `json:"page"`
	Cents int64  `json:"cents"`
}

// Visit is all that one user did in one hour.
type Visit struct {
	Hour  string   `json:"hour"`
	Pages []string `json:"pages"`
	Cents int64    `json:"cents"`
}

var (
	clicks = topology.NewTopic("example.clicks.clicks", serde.String(), serde.JSON[Click]())
	orders = topology.NewTopic("example.clicks.orders", serde.String(), serde.JSON[Order]())
	pairs  = topology.NewTopic("example.clicks.pairs", serde.String(), serde.JSON[Pair]())
	visits = topology.NewTopic("example.clicks.visits", serde.String(), serde.JSON[Visit]())
)

func build(b *topology.Builder) {
	clicked := stream.From(b, clicks, topology.EventTime(func(c Click) time.Time { return c.Time }))
	ordered := stream.From(b, orders, topology.EventTime(func(o Order) time.Time { return o.Time }))
	hourly := windows.Tumbling(time.Hour)

	clicked.Join(ordered, hourly, join.Inner(pair)).To(pairs)
	clicked.CoGroup(ordered, hourly, visit).To(visits)
}

func pair(c Click, o Order) Pair { return Pair{Page: c.Page, Cents: o.Cents} }

func visit(hour windows.Key[string], clicks iter.Seq[Click], orders iter.Seq[Order]) Visit {
	v := Visit{Hour: hour.Start.Format("15:04")}
	for c := range clicks {
		if !slices.Contains(v.Pages, c.Page) {
			v.Pages = append(v.Pages, c.Page)
		}
	}
	for o := range orders {
		v.Cents += o.Cents
	}
	return v
}

func main() {
	d := demo.Start()
	defer d.Close()
	d.Load(clicks, demo.Keyed(func(c Click) string { return c.User },
		Click{"ann", "/tents", demo.At(9, 5)},
		Click{"ann", "/cart", demo.At(9, 20)},
		Click{"bob", "/boots", demo.At(9, 55)},
	))
	d.Load(orders, demo.Keyed(func(o Order) string { return o.User },
		Order{"ann", 24900, demo.At(9, 25)},
		Order{"bob", 8900, demo.At(10, 2)}, // in the hour after his click
	))
	d.Run("example.clicks", build, pairs, visits)
	d.Print(pairs)
	d.Print(visits)
}
