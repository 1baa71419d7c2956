// Enrich gives each order its city, by the strategy that a flag chooses. Every
// strategy gives the same results; docs/choosing-a-join.md says how they differ.
//
//	go run ./examples/enrich [--strategy NAME] [--database URL] [--brokers HOST:PORT]
//
// The cities are in a temporary SQLite file. With mysql://user:password@host/db
// or redis://host, they are written to that server, as the table
// braid_example_cities or under keys that start with it, and left there.
package main

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/topology"
)

var (
	names    = strings.Join(slices.Sorted(maps.Keys(strategies)), ", ")
	strategy = flag.String("strategy", "cache", "`name` of the way to find cities: "+names)
	database = flag.String("database", "", "mysql:// or redis:// `URL` (default: a temporary SQLite file)")
)

var sampleCities = []City{{1, "Oslo", "NO"}, {2, "Hangzhou", "CN"}, {3, "São Paulo", "BR"}}

var sampleOrders = []Order{{ID: "o1", CityID: 2}, {ID: "o2", CityID: 1}, {ID: "o3", CityID: 9}, {ID: "o4", CityID: 3}, {ID: "o5", CityID: 2}}

func main() {
	d := demo.Start()
	defer d.Close()
	d.Check(run(d))
}

func run(d *demo.Demo) error {
	enrich := strategies[*strategy]
	if enrich == nil {
		return fmt.Errorf("there is no strategy %q (choose one of %s)", *strategy, names)
	}
	dir, err := os.MkdirTemp("", "braid-enrich-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	source, err := fill(context.Background(), *database, dir)
	if err != nil {
		return err
	}
	d.Load(cities, demo.Keyed(func(c City) int64 { return c.ID }, sampleCities...))
	d.Load(orders, demo.Keyed(func(o Order) string { return o.ID }, sampleOrders...))
	out := located(*strategy)
	d.Run("example.enrich."+*strategy, func(b *topology.Builder) { enrich(b, source).To(out) })
	d.Print(out)
	return nil
}
