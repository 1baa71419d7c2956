package sqllookup_test

import (
	"database/sql"
	"fmt"
	"log"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup/sqllookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"

	_ "modernc.org/sqlite"
)

func ExampleTable() {
	pool, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	defer pool.Close()
	pool.SetMaxOpenConns(1) // each connection would have a memory of its own
	if _, err := pool.Exec("CREATE TABLE cities (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO cities VALUES (1, 'Oslo')"); err != nil {
		log.Fatal(err)
	}

	type City struct{ Name string }
	cities := sqllookup.Table[int64, City](sqllookup.Use(pool), "cities", "id")

	visits := topology.NewTopic("visits", serde.Int64(), serde.String())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, visits).
			LookupAsync(cities, join.SameKey, join.Left(func(visitor string, city join.Maybe[City]) string {
				return visitor + " in " + city.Or(City{Name: "?"}).Name
			})).
			Peek(func(_ int64, visit string) { fmt.Println(visit) })
	})
	d.Input(visits).Send(1, "ann", d.Now())
	d.Input(visits).Send(2, "bob", d.Now())
	// Output:
	// ann in Oslo
	// bob in ?
}
