package main

import (
	"testing"

	"github.com/braid/braid/testdriver"
)

func TestEveryTaskSeesTheCurrentName(t *testing.T) {
	d := testdriver.New(t, build, testdriver.Partitions(4))
	out := d.Output(named)
	expect := func(name string) {
		t.Helper()
		for p := range 4 {
			d.Input(views).Partition(p).Send("ann", View{User: "ann", Page: 1}, d.Now())
			out.Expect(View{User: "ann", Page: 1, Name: name})
		}
	}

	d.Input(pages).Send(1, "Home", d.Now())
	expect("Home")
	d.Input(pages).Send(1, "Start", d.Now())
	expect("Start")
	d.Input(pages).Delete(1, d.Now())
	expect("unknown")
}

func Example() {
	main()
	// Output:
	// example.pagenames.named:
	// ann {"user":"ann","page":1,"name":"Home"}
	// ann {"user":"ann","page":2,"name":"Checkout"}
	// bob {"user":"bob","page":9,"name":"unknown"}
}
