package main

import (
	"time"

	"github.com/braid/braid/serde"
	"github.com/braid/braid/topology"
)

// Flight is keyed by its ID.
type Flight struct {
	ID      string `json:"id"`
	Carrier string `json:"carrier"`
	// Tail is the plane's tail number, or empty if that is not known.
	Tail      string    `json:"tail,omitempty"`
	Origin    string    `json:"origin"`
	Dest      string    `json:"dest"`
	Departure time.Time `json:"departure"`
}

func (f Flight) id() string           { return f.ID }
func (f Flight) time() time.Time      { return f.Departure }
func (f Flight) carrier() string      { return f.Carrier }
func (f Flight) origin() string       { return f.Origin }
func (f Flight) dest() string         { return f.Dest }
func (f Flight) tail() (string, bool) { return f.Tail, f.Tail != "" }

// Plane is keyed by its tail number.
type Plane struct {
	Seats int64 `json:"seats"`
}

// Weather is one observation, keyed by its airport.
type Weather struct {
	// Visibility is in miles.
	Visibility float64   `json:"visibility"`
	Observed   time.Time `json:"observed"`
}

func (w Weather) time() time.Time { return w.Observed }

// Finding is what one flight adds to one figure.
type Finding struct {
	Figure string `json:"figure"`
	Flight string `json:"flight"`
	// Next is the later flight of a pair.
	Next   string `json:"next,omitempty"`
	Amount int64  `json:"amount"`
}

// Day is the total of one figure, which is its key, on one day.
type Day struct {
	Date  string `json:"date"`
	Total int64  `json:"total"`
}

type topics struct {
	flights            topology.Topic[string, Flight]
	airlines, airports topology.Topic[string, string] // code → name
	planes             topology.Topic[string, Plane]
	weather            topology.Topic[string, Weather]
	findings           topology.Topic[string, Finding]
	daily              topology.Topic[string, Day]
}

func newTopics(prefix string) topics {
	return topics{
		flights:  topology.NewTopic(prefix+".flights", serde.String(), serde.JSON[Flight]()),
		airlines: topology.NewTopic(prefix+".airlines", serde.String(), serde.String()),
		airports: topology.NewTopic(prefix+".airports", serde.String(), serde.String()),
		planes:   topology.NewTopic(prefix+".planes", serde.String(), serde.JSON[Plane]()),
		weather:  topology.NewTopic(prefix+".weather", serde.String(), serde.JSON[Weather]()),
		findings: topology.NewTopic(prefix+".findings", serde.String(), serde.JSON[Finding]()),
		daily:    topology.NewTopic(prefix+".daily", serde.String(), serde.JSON[Day]()),
	}
}

// dataSet is the records of the input topics.
type dataSet struct {
	flights            []topology.Record[string, Flight]
	airlines, airports []topology.Record[string, string]
	planes             []topology.Record[string, Plane]
	weather            []topology.Record[string, Weather]
}
