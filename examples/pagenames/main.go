// Pagenames adds the page's name to each view. The small table of names is
// broadcast: every instance holds all of it, so the views are not repartitioned.
//
//	go run ./examples/pagenames [--brokers HOST:PORT]
package main

import (
	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// View is keyed by its user.
type View struct {
	User string `json:"user"`
	Page int64  `json:"page"`
	Name string `json:"name,omitempty"`
}

var (
	views = topology.NewTopic("example.pagenames.views", serde.String(), serde.JSON[View]())
	pages = topology.NewTopic("example.pagenames.pages", serde.Int64(), serde.String()) // page → name
	named = topology.NewTopic("example.pagenames.named", serde.String(), serde.JSON[View]())
)

func build(b *topology.Builder) {
	stream.From(b, views).
		JoinGlobal(ktable.Global(b, pages), func(v View) int64 { return v.Page }, join.Left(addName)).
		To(named)
}

func addName(v View, name join.Maybe[string]) View {
	v.Name = name.Or("unknown")
	return v
}

func main() {
	d := demo.Start()
	defer d.Close()
	d.Load(pages, []topology.Record[int64, string]{{Key: 1, Value: "Home"}, {Key: 2, Value: "Checkout"}})
	d.Load(views, demo.Keyed(func(v View) string { return v.User },
		View{User: "ann", Page: 1},
		View{User: "bob", Page: 9},
		View{User: "ann", Page: 2},
	))
	d.Run("example.pagenames", build, named)
	d.Print(named)
}
