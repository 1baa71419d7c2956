package main

import (
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// Order is keyed by its id.
type Order struct {
	ID     string `json:"id"`
	CityID int64  `json:"city_id"`
	City   string `json:"city,omitempty"`
}

// City is a row of the database, and a value of the topic of cities.
type City struct {
	ID      int64  `json:"id"`
	Name    string `json:"name"`
	Country string `json:"country"`
}

var (
	orders = topology.NewTopic("example.enrich.orders", serde.String(), serde.JSON[Order]())
	cities = topology.NewTopic("example.enrich.cities", serde.Int64(), serde.JSON[City]())
)

func located(strategy string) topology.Topic[string, Order] {
	return topology.NewTopic("example.enrich.located."+strategy, serde.String(), serde.JSON[Order]())
}

func cityID(o Order) int64 { return o.CityID }

var addCity = join.Left(func(o Order, city join.Maybe[City]) Order {
	if o.City = "unknown"; city.Present {
		o.City = city.Value.Name + ", " + city.Value.Country
	}
	return o
})

type (
	citySource = lookup.Source[int64, City]
	enricher   func(*topology.Builder, citySource) stream.Stream[string, Order]
)

func lookUp(options ...topology.Option) enricher {
	return func(b *topology.Builder, db citySource) stream.Stream[string, Order] {
		return stream.From(b, orders).Lookup(db, cityID, addCity, options...)
	}
}

func lookUpAsync(options ...topology.Option) enricher {
	return func(b *topology.Builder, db citySource) stream.Stream[string, Order] {
		return stream.From(b, orders).LookupAsync(db, cityID, addCity, options...)
	}
}

var strategies = map[string]enricher{
	"sync":      lookUp(),
	"async":     lookUpAsync(),
	"batch":     lookUpAsync(lookup.Batch(100, 5*time.Millisecond)),
	"cache":     lookUpAsync(lookup.Cache(10_000, time.Minute), lookup.InvalidateOn(cities)),
	"preload":   lookUp(lookup.Preload(), lookup.RefreshEvery(time.Hour)),
	"partition": lookUp(lookup.PreloadByPartition()),

	// These two read the topic of cities, and never ask the database.
	"global": func(b *topology.Builder, _ citySource) stream.Stream[string, Order] {
		return stream.From(b, orders).JoinGlobal(ktable.Global(b, cities), cityID, addCity)
	},
	"table": func(b *topology.Builder, _ citySource) stream.Stream[string, Order] {
		return stream.From(b, orders).JoinTable(ktable.From(b, cities), cityID, addCity)
	},
}
