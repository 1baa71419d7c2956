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

// A call leaves when it is full, or when its first key has waited.
func ExampleBatch() {
	d := locate(cityService(), lookup.Batch(2, 5*time.Millisecond))
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Input(visits).Send("bob", "LIM", d.Now())
	d.Input(visits).Send("cy", "AKL", d.Now())
	d.Advance(5 * time.Millisecond)
	// Output:
	// asked for [OSL LIM]
	// ann in Oslo
	// bob in Lima
	// asked for [AKL]
	// cy in ?
}

// A key is asked for again only when it has expired.
func ExampleCache() {
	d := locate(cityService(), lookup.Cache(1000, time.Minute))
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Input(visits).Send("bob", "OSL", d.Now())
	d.Advance(2 * time.Minute)
	d.Input(visits).Send("cy", "OSL", d.Now())
	// Output:
	// asked for [OSL]
	// ann in Oslo
	// bob in Oslo
	// asked for [OSL]
	// cy in Oslo
}

// A record in the change topic ends a cached row early.
func ExampleInvalidateOn() {
	changes := topology.NewTopic("city-changes", serde.String(), serde.String())
	d := locate(cityService(), lookup.Cache(1000, time.Hour), lookup.InvalidateOn(changes))
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Input(visits).Send("bob", "OSL", d.Now())
	d.Input(changes).Send("OSL", "updated", d.Now())
	d.Input(visits).Send("cy", "OSL", d.Now())
	// Output:
	// asked for [OSL]
	// ann in Oslo
	// bob in Oslo
	// asked for [OSL]
	// cy in Oslo
}

// One load answers every key.
func ExamplePreload() {
	dump := lookup.ScanFunc("dump", func(_ context.Context, _ lookup.Share[string], add func(code, city string)) error {
		fmt.Println("loading")
		add("OSL", "Oslo")
		return nil
	})
	d := locate(dump, lookup.Preload())
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Input(visits).Send("bob", "LIM", d.Now())
	// Output:
	// loading
	// ann in Oslo
	// bob in ?
}

// Each task scans the source, and keeps only the keys of its partition.
func ExamplePreloadByPartition() {
	cities := lookup.ScanFunc("cities", func(_ context.Context, share lookup.Share[string], add func(code, city string)) error {
		fmt.Println("task", share.Partition, "keeps OSL:", share.Owns("OSL"))
		add("OSL", "Oslo")
		return nil
	})
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, visits).
			Lookup(cities, func(code string) string { return code }, join.Inner(func(_, city string) string { return city }), lookup.PreloadByPartition()).
			Peek(func(visitor, city string) { fmt.Println(visitor, "in", city) })
	}, testdriver.Partitions(2))
	d.Input(visits).Send("ann", "OSL", d.Now())
	// Output:
	// task 0 keeps OSL: false
	// task 1 keeps OSL: true
	// ann in Oslo
}

// A dump answers the keys that it has, and the service the rest.
func ExamplePreloadFrom() {
	dump := lookup.ScanFunc("dump", func(_ context.Context, _ lookup.Share[string], add func(code, city string)) error {
		fmt.Println("loading")
		add("OSL", "Oslo")
		return nil
	})
	d := locate(cityService(), lookup.PreloadFrom(dump), lookup.FallThrough())
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Input(visits).Send("bob", "LIM", d.Now())
	// Output:
	// loading
	// ann in Oslo
	// asked for [LIM]
	// bob in Lima
}

// Bob's visit overtakes Ann's slow one, and her own second visit does not.
func ExampleKeyOrder() {
	cities := lookup.Func("cities", func(_ context.Context, code string) (string, bool, error) {
		return map[string]string{"OSL": "Oslo", "LIM": "Lima"}[code], true, nil
	})
	d := locate(cities, lookup.KeyOrder())
	d.Lookup[string]("cities").KeyLatency("OSL", time.Second)
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Input(visits).Send("ann", "LIM", d.Now())
	d.Input(visits).Send("bob", "LIM", d.Now())
	d.Advance(time.Second)
	// Output:
	// bob in Lima
	// ann in Oslo
	// ann in Lima
}

// Every visit overtakes the slow one.
func ExampleUnordered() {
	cities := lookup.Func("cities", func(_ context.Context, code string) (string, bool, error) {
		return map[string]string{"OSL": "Oslo", "LIM": "Lima"}[code], true, nil
	})
	d := locate(cities, lookup.Unordered())
	d.Lookup[string]("cities").KeyLatency("OSL", time.Second)
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Input(visits).Send("ann", "LIM", d.Now())
	d.Input(visits).Send("bob", "LIM", d.Now())
	d.Advance(time.Second)
	// Output:
	// ann in Lima
	// bob in Lima
	// ann in Oslo
}

// A row that reaches the source after its record is still found.
func ExampleRetryMiss() {
	rows := map[string]string{}
	cities := lookup.Func("cities", func(_ context.Context, code string) (string, bool, error) {
		city, found := rows[code]
		fmt.Println("found:", found)
		return city, found, nil
	})
	d := locate(cities, lookup.RetryMiss(3, time.Second))
	d.Input(visits).Send("ann", "OSL", d.Now())
	rows["OSL"] = "Oslo"
	d.Advance(time.Second)
	// Output:
	// found: false
	// found: true
	// ann in Oslo
}

// Once its retries are spent, a record goes on with the fallback row.
func ExampleFallbackOnOutage() {
	d := locate(cityService(), lookup.FallbackOnOutage("some city"))
	d.Lookup[string]("cities").Fail(errors.New("connection refused"))
	d.Input(visits).Send("ann", "OSL", d.Now())
	d.Advance(time.Minute)
	d.Lookup[string]("cities").Fail(nil)
	d.Input(visits).Send("bob", "OSL", d.Now())
	// Output:
	// ann in some city
	// asked for [OSL]
	// bob in Oslo
}

// A file needs no Preload option.
func ExampleFile() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "cities.csv")
	if err := os.WriteFile(path, []byte("code;name\nTOS;Troms\xf8\n"), 0o600); err != nil {
		log.Fatal(err)
	}

	d := locate(lookup.File[string, string]("cities", path, "code", lookup.FileValueColumn("name"), lookup.FileEncoding("windows-1252")))
	d.Input(visits).Send("ann", "TOS", d.Now())
	// Output:
	// ann in Tromsø
}
