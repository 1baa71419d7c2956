package app_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/braid/braid/app"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// With no brokers, Connect starts an embedded one.
func ExampleRun() {
	var (
		orders    = topology.NewTopic("orders", serde.String(), serde.String()) // order → customer
		customers = topology.NewTopic("customers", serde.String(), serde.String())
		report    = topology.NewTopic("report", serde.String(), serde.String())
	)
	build := func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, customers), func(customer string) string { return customer },
				join.Inner(func(customer, city string) string { return customer + " in " + city })).
			To(report)
	}
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}

	ctx := context.Background()
	dir, err := os.MkdirTemp("", "state")
	check(err)
	defer os.RemoveAll(dir)
	cluster, err := app.Connect(ctx)
	check(err)
	defer cluster.Close()
	check(cluster.Produce(ctx, orders, topology.Record[string, string]{Key: "o1", Value: "ada"}))
	check(cluster.Produce(ctx, customers, topology.Record[string, string]{Key: "ada", Value: "London"}))

	check(app.Run(ctx, "reports", build, app.Brokers(cluster.Brokers()...), app.StateDir(dir), app.CreateTopics(4), app.StopAtEnd()))

	for r, err := range cluster.Read(ctx, report) {
		check(err)
		fmt.Println(r.Key, r.Value)
	}
	// Output: o1 ada in London
}
