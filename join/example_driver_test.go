package join_test

import (
	"fmt"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// printJoin joins these orders and shipments within an hour, and prints the results.
//
//	key  order           shipment
//	o1   tent at 09:00   rail at 09:20
//	o2   stove at 09:05
//	o3                   air at 09:30
func printJoin(spec join.Spec[string, string, string]) {
	orders := topology.NewTopic("orders", serde.String(), serde.String())
	shipments := topology.NewTopic("shipments", serde.String(), serde.String())
	report := topology.NewTopic("report", serde.String(), serde.String())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).IntervalJoin(stream.From(b, shipments), windows.Between(0, time.Hour), spec).To(report)
	})
	at := func(minute int) time.Time { return time.Date(2026, time.March, 2, 9, minute, 0, 0, time.UTC) }
	d.Input(orders).Send("o1", "tent", at(0))
	d.Input(orders).Send("o2", "stove", at(5))
	d.Input(shipments).Send("o1", "rail", at(20))
	d.Input(shipments).Send("o3", "air", at(30))
	d.Drain()
	for _, r := range d.Output(report).Records() {
		fmt.Printf("%s: %s\n", r.Key, r.Value)
	}
}
