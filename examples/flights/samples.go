package main

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/topology"
)

// makeUp returns a thousand flights a day, the same at every call. As in the
// real data, some have no tail number, and not every plane or airport is listed.
func makeUp(days int) dataSet {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	origins := []string{"EWR", "JFK", "LGA"}

	data := dataSet{
		airlines: []topology.Record[string, string]{{Key: "B6", Value: "JetBlue Airways"}, {Key: "UA", Value: "United Air Lines"}},
		airports: []topology.Record[string, string]{{Key: "BOS", Value: "Boston"}, {Key: "MIA", Value: "Miami"}},
	}
	for i := range 900 {
		data.planes = append(data.planes, topology.Record[string, Plane]{Key: fmt.Sprint("N", i), Value: Plane{Seats: 50 + random.Int64N(250)}})
	}
	var flights []Flight
	for day := range days {
		midnight := time.Date(2013, time.January, 1+day, 0, 0, 0, 0, time.UTC)
		for hour := range 24 {
			for _, airport := range origins {
				w := Weather{Visibility: float64(random.IntN(20)) / 2, Observed: midnight.Add(time.Duration(hour) * time.Hour)}
				data.weather = append(data.weather, topology.Record[string, Weather]{Key: airport, Value: w})
			}
		}
		for range 1000 {
			f := Flight{
				ID: fmt.Sprint("f", len(flights)), Carrier: pick("B6", "UA", "UA"), Origin: pick(origins...), Dest: pick("BOS", "BOS", "MIA", "SJU"),
				Departure: midnight.Add(time.Duration(random.IntN(24*60)) * time.Minute),
			}
			if random.IntN(100) > 0 {
				f.Tail = fmt.Sprint("N", random.IntN(1000))
			}
			flights = append(flights, f)
		}
	}
	data.flights = demo.Keyed(Flight.id, flights...)
	return data
}
