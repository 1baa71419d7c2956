package main

import (
	"testing"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/internal/dbtest"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

func TestEveryStrategyAgreesOnEveryDatabase(t *testing.T) {
	for name, start := range map[string]func(*testing.T) string{
		"SQLite":  func(*testing.T) string { return "" },
		"MariaDB": func(t *testing.T) string { return "mysql://root@" + dbtest.MariaDB(t).Addr + "/braid?timeout=1m" },
		"Redis":   func(t *testing.T) string { return dbtest.Redis(t).URL },
	} {
		t.Run(name, func(t *testing.T) {
			source, err := fill(t.Context(), start(t), t.TempDir())
			if err != nil {
				t.Fatal(err)
			}
			for strategy, enrich := range strategies {
				t.Run(strategy, func(t *testing.T) {
					out := located(strategy)
					d := testdriver.New(t, func(b *topology.Builder) { enrich(b, source).To(out) }, testdriver.Partitions(4))
					if strategy == "global" || strategy == "table" {
						d.Input(cities).Queue(demo.Keyed(func(c City) int64 { return c.ID }, sampleCities...)...)
					}
					d.Input(orders).Queue(demo.Keyed(func(o Order) string { return o.ID }, sampleOrders[1:4]...)...)
					d.Drain()
					d.Output(out).ExpectAnyOrder(Order{"o2", 1, "Oslo, NO"}, Order{"o3", 9, "unknown"}, Order{"o4", 3, "São Paulo, BR"})
				})
			}
		})
	}
}

func Example() {
	main()
	// Output:
	// example.enrich.located.cache:
	// o1 {"id":"o1","city_id":2,"city":"Hangzhou, CN"}
	// o2 {"id":"o2","city_id":1,"city":"Oslo, NO"}
	// o3 {"id":"o3","city_id":9,"city":"unknown"}
	// o4 {"id":"o4","city_id":3,"city":"São Paulo, BR"}
	// o5 {"id":"o5","city_id":2,"city":"Hangzhou, CN"}
}
