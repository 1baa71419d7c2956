package testdriver_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// In a test, pass t where this passes exampletest.T{}.
func Example() {
	orders, shipments, overdue := stringTopic("orders"), stringTopic("shipments"), stringTopic("overdue")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			IntervalJoin(stream.From(b, shipments), windows.Between(0, time.Hour), join.Anti[string, string]()).
			To(overdue)
	})

	out := d.Output(overdue)
	d.Input(orders).Send("o1", "tent", hhmm("09:00"))
	d.Input(orders).Send("o2", "stove", hhmm("09:05"))
	d.Input(shipments).Send("o1", "rail", hhmm("09:30"))
	out.Expect() // nothing yet: the stove could still be shipped

	d.Drain()
	out.Expect("stove")
	fmt.Println(d.Stats().Unmatched, "unmatched")
	// Output:
	// 1 unmatched
}

// The wall clock moves only when it is told to.
func ExampleTopologyTestDriver_Advance() {
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks, topology.ProcessingTime()).
			Window(windows.Tumbling(time.Minute)).
			Count().
			Pipe(stream.FromTable).
			Map(func(w windows.Key[string], n int64) (string, int64) { return w.Key, n }).
			To(counts)
	}, testdriver.StartAt(hhmm("09:00")))

	out := d.Output(counts)
	d.Input(clicks).Send("ann", "/home", d.Now())
	d.Input(clicks).Send("ann", "/cart", d.Now())
	fmt.Println(out.Values())
	d.Advance(2 * time.Minute)
	fmt.Println(out.Values())
	// Output:
	// []
	// [2]
}

// The count is restored from its changelog.
func ExampleTopologyTestDriver_Crash() {
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).Count().To(counts)
	})

	d.Input(clicks).Send("ann", "/home", d.Now())
	d.Crash()
	d.Input(clicks).Send("ann", "/cart", d.Now())
	fmt.Println(d.Output(counts).Values())
	// Output:
	// [1 2]
}

func ExampleTopologyTestDriver_Fails() {
	amounts := topology.NewTopic("amounts", serde.String(), serde.Int64())
	checked := topology.NewTopic("checked", serde.String(), serde.Int64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, amounts).To(checked)
	})

	err := d.Fails(func() { d.Input(stringTopic("amounts")).Send("o1", "12", d.Now()) })
	fmt.Println(strings.Contains(err.Error(), "amounts[0] offset 0"))
	// Output:
	// true
}

// Whatever the interleaving, and wherever it crashes, the result is the same.
func ExampleSeed() {
	clicks := stringTopic("clicks")
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	build := func(b *topology.Builder) {
		stream.From(b, clicks).KeyBy(func(page string) string { return page }).Count().To(counts)
	}

	for seed := range uint64(3) {
		d := testdriver.New(exampletest.T{}, build, testdriver.Partitions(4), testdriver.Seed(seed), testdriver.Crashes())
		d.Input(clicks).Queue([]topology.Record[string, string]{
			{Key: "ann", Value: "/home"}, {Key: "bob", Value: "/home"}, {Key: "ann", Value: "/cart"}, {Key: "eve", Value: "/home"},
		}...)
		fmt.Println(testdriver.Table(d.Output(counts).Records()))
	}
	// Output:
	// map[/cart:1 /home:3]
	// map[/cart:1 /home:3]
	// map[/cart:1 /home:3]
}
