package lookup_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// Four records cost one call, and an outage only delays them.
func Example() {
	visits := topology.NewTopic("visits", serde.Int64(), serde.String())
	located := topology.NewTopic("located", serde.Int64(), serde.String())
	cities := lookup.BatchFunc("cities", func(_ context.Context, ids []int64) (map[int64]string, error) {
		fmt.Println("asked for", ids)
		return map[int64]string{1: "Oslo", 2: "Lima"}, nil
	})
	addCity := join.Left(func(visitor string, city join.Maybe[string]) string { return visitor + " in " + city.Or("?") })

	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, visits).
			LookupAsync(cities, join.SameKey, addCity, lookup.Batch(100, 5*time.Millisecond), lookup.Cache(10_000, time.Minute)).
			To(located)
	})
	d.Lookup[int64]("cities").FailNext(errors.New("connection refused"))
	d.Input(visits).Send(1, "ann", d.Now())
	d.Input(visits).Send(2, "bob", d.Now())
	d.Input(visits).Send(1, "cy", d.Now())
	d.Input(visits).Send(9, "di", d.Now())
	d.Advance(time.Second)
	fmt.Printf("%q\n", d.Output(located).Values())
	// Output:
	// asked for [1 2 9]
	// ["ann in Oslo" "bob in Lima" "cy in Oslo" "di in ?"]
}

func ExamplePreloadPartitionedBy() {
	visits := topology.NewTopic("visits", serde.Int64(), serde.String())
	known := topology.NewTopic("known", serde.Int64(), serde.String())
	cities := lookup.ScanFunc("cities", func(_ context.Context, share lookup.Share[int64], add func(int64, string)) error {
		for id := int64(share.Partition); id < 4; id += int64(share.Partitions) {
			fmt.Println("task", share.Partition, "loads city", id)
			add(id, "a name")
		}
		return nil
	})
	byRemainder := func(id int64, partitions int) int { return int(id % int64(partitions)) }

	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, visits).Lookup(cities, join.SameKey, join.Semi[string, string](), lookup.PreloadPartitionedBy(byRemainder)).To(known)
	}, testdriver.Partitions(2))
	d.Input(visits).Send(3, "ann", d.Now())
	d.Input(visits).Send(7, "bob", d.Now())
	fmt.Println(d.Output(known).Values())
	// Output:
	// task 0 loads city 0
	// task 0 loads city 2
	// task 1 loads city 1
	// task 1 loads city 3
	// [ann]
}

// The key is made of two columns.
func ExampleFileBy() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "fares.csv")
	if err := os.WriteFile(path, []byte("origin,dest,price\nOSL,LIM,900\nLIM,OSL,700\n"), 0o600); err != nil {
		log.Fatal(err)
	}

	type Fare struct {
		Origin, Dest string
		Price        int
	}
	fares := lookup.FileBy("fares", path, func(f Fare) [2]string { return [2]string{f.Origin, f.Dest} })

	trips := topology.NewTopic("trips", serde.String(), serde.String())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, trips).
			Lookup(fares, func(from, to string) [2]string { return [2]string{from, to} }, join.Inner(func(_ string, f Fare) int { return f.Price })).
			Peek(func(from string, price int) { fmt.Println(price, "from", from) })
	})
	d.Input(trips).Send("LIM", "OSL", d.Now())
	// Output: 700 from LIM
}
