package main

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/braid/braid/topology"
)

// readCSVs reads the files of nycflights13.
func readCSVs(dir string) (data dataSet, err error) {
	var errs [5]error
	name := func(r *row) string { return r.text("name") }
	data.airlines, errs[0] = readCSV(dir, "airlines.csv", "carrier", name)
	data.airports, errs[1] = readCSV(dir, "airports.csv", "faa", name)
	data.planes, errs[2] = readCSV(dir, "planes.csv", "tailnum", func(r *row) Plane {
		return Plane{Seats: int64(r.number("seats"))}
	})

	// The file has one airport after another. Two can share a partition, whose
	// time would then jump back by a year.
	data.weather, errs[3] = readCSV(dir, "weather.csv", "origin", func(r *row) Weather {
		return Weather{Visibility: r.number("visib"), Observed: r.time("time_hour")}
	})
	slices.SortStableFunc(data.weather, func(a, b topology.Record[string, Weather]) int {
		return a.Value.Observed.Compare(b.Value.Observed)
	})

	data.flights, errs[4] = readFlights(dir)
	return data, errors.Join(errs[:]...)
}

// readFlights puts the days in order, and leaves each day as the file has it.
func readFlights(dir string) ([]topology.Record[string, Flight], error) {
	type dated struct {
		Flight
		day float64
	}
	rows, err := readCSV(dir, "flights.csv", "carrier", func(r *row) dated {
		f := Flight{
			ID: "f" + strconv.Itoa(r.line), Carrier: r.text("carrier"), Origin: r.text("origin"), Dest: r.text("dest"),
			Departure: r.time("time_hour").Add(time.Duration(r.number("minute")) * time.Minute),
		}
		if tail := r.text("tailnum"); tail != "NA" {
			f.Tail = tail
		}
		return dated{f, r.number("year")*10_000 + r.number("month")*100 + r.number("day")}
	})
	slices.SortStableFunc(rows, func(a, b topology.Record[string, dated]) int { return cmp.Compare(a.Value.day, b.Value.day) })
	flights := make([]topology.Record[string, Flight], len(rows))
	for i, r := range rows {
		flights[i] = topology.Record[string, Flight]{Key: r.Value.ID, Value: r.Value.Flight}
	}
	return flights, err
}

// readCSV makes a record of each line of a file, keyed by one of its columns.
func readCSV[V any](dir, name, key string, value func(*row) V) (records []topology.Record[string, V], err error) {
	file, err := os.Open(filepath.Join(dir, name))
	if err != nil {
		return nil, fmt.Errorf("%w (--data names the folder with the CSV files of nycflights13)", err)
	}
	defer file.Close()
	lines, r := csv.NewReader(file), row{}
	if r.header, err = lines.Read(); err != nil {
		return nil, fmt.Errorf("%s: read the header: %w", file.Name(), err)
	}
	r.header[0] = strings.TrimPrefix(r.header[0], "\ufeff")
	for {
		if r.cells, err = lines.Read(); errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name(), err)
		}
		r.line, _ = lines.FieldPos(0)
		records = append(records, topology.Record[string, V]{Key: r.text(key), Value: value(&r)})
		if r.err != nil {
			return nil, fmt.Errorf("%s line %d: %w", file.Name(), r.line, r.err)
		}
	}
}

// row is one line of a file. It remembers the first cell that could not be read.
type row struct {
	header, cells []string
	line          int
	err           error
}

func (r *row) text(column string) string {
	i := slices.Index(r.header, column)
	if i < 0 {
		r.err = cmp.Or(r.err, fmt.Errorf("there is no column %q", column))
		return ""
	}
	return r.cells[i]
}

func (r *row) number(column string) float64 {
	n, err := strconv.ParseFloat(r.text(column), 64)
	r.check(err, column, "a number")
	return n
}

func (r *row) time(column string) time.Time {
	t, err := time.Parse(time.RFC3339, r.text(column))
	r.check(err, column, "a time such as 2013-01-01T10:00:00Z")
	return t
}

func (r *row) check(err error, column, want string) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("column %q: got %q, want %s", column, r.text(column), want)
	}
}
