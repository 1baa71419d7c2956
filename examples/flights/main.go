// Flights joins a year of flights from New York with their airlines, airports,
// planes and weather, and with each other, and prints eight figures.
//
//	go run ./examples/flights [--data DIR] [--brokers HOST:PORT]
//
// DIR holds flights.csv, airlines.csv, airports.csv, planes.csv and weather.csv
// of Hadley Wickham's nycflights13 data set (CC0). Without it, the flights are
// made up.
//
// On a real cluster the program can be killed at any point and started again,
// with or without its --state-dir: each result is committed once.
package main

import (
	"flag"
	"fmt"

	"github.com/braid/braid/examples/internal/demo"
)

var (
	dataDir = flag.String("data", "", "`folder` with the CSV files of nycflights13 (default: made-up flights)")
	days    = flag.Int("days", 7, "days of flights to make up, if there is no --data")
	id      = flag.String("application-id", "example.flights", "names the app and its topics; a new `id` starts from nothing")
)

func main() {
	d := demo.Start()
	defer d.Close()

	data, err := input()
	d.Check(err)

	t := newTopics(*id)
	d.Load(t.airlines, data.airlines)
	d.Load(t.airports, data.airports)
	d.Load(t.planes, data.planes)
	d.Load(t.weather, data.weather)
	d.Load(t.flights, data.flights)
	d.Run(*id, t.build, t.findings, t.daily)

	totals := map[string]int64{}
	for _, day := range d.Read(t.daily) {
		totals[day.Key] += day.Value.Total
	}
	for _, figure := range figures {
		fmt.Printf("%s: %d\n", figure, totals[figure])
	}
}

func input() (dataSet, error) {
	if *dataDir == "" {
		return makeUp(*days), nil
	}
	return readCSVs(*dataDir)
}
