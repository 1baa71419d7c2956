package httplookup_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup/httplookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

func ExampleJSON() {
	routes := http.NewServeMux() // any other path is a 404, which is "no such row"
	routes.HandleFunc("/cities/1", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"name":"Oslo"}`) })
	server := httptest.NewServer(routes)
	defer server.Close()

	type City struct{ Name string }
	cities := httplookup.JSON[int64, City]("cities", server.URL+"/cities/{key}")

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
