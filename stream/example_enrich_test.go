package stream_test

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// Each order meets its customer's row as it is at that moment.
func ExampleStream_JoinTable() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), join.SameKey,
				join.Inner(func(item, city string) string { return item + " to " + city })).
			To(report)
	})

	d.Input(cities).Send("ann", "Oslo", d.Now())
	d.Input(orders).Send("ann", "tent", d.Now())
	d.Input(cities).Send("ann", "Lisbon", d.Now())
	d.Input(orders).Send("ann", "stove", d.Now())
	printRecords(d, report)
	// Output:
	// ann: tent to Oslo
	// ann: stove to Lisbon
}

// With a key function, the stream is repartitioned. Results keep their own key.
func ExampleStream_JoinTable_byField() {
	type Order struct{ Customer, Item string }
	orders := topology.NewTopic("orders", serde.String(), serde.JSON[Order]())
	cities, report := stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), func(o Order) string { return o.Customer },
				join.Left(func(o Order, city join.Maybe[string]) string { return o.Item + " to " + city.Or("nowhere") })).
			To(report)
	})

	d.Input(cities).Send("ann", "Oslo", d.Now())
	d.Input(orders).Send("o1", Order{"ann", "tent"}, d.Now())
	d.Input(orders).Send("o2", Order{"bob", "stove"}, d.Now())
	printRecords(d, report)
	// Output:
	// o1: tent to Oslo
	// o2: stove to nowhere
}

// A stream with a multiple of the table's partitions is joined where it lies.
func ExampleStream_JoinTable_bucket() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), join.SameKey,
				join.Inner(func(item, city string) string { return item + " to " + city })).
			To(report)
	}, testdriver.Partitions(8, "orders"), testdriver.Partitions(2, "cities"))

	d.Input(cities).Send("ann", "Oslo", d.Now())
	d.Input(orders).Send("ann", "tent", d.Now())
	printRecords(d, report)
	// Output:
	// ann: tent to Oslo
}

func ExampleWaitForRow() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), join.SameKey,
				join.Left(func(item string, city join.Maybe[string]) string { return item + " to " + city.Or("nowhere") }),
				stream.WaitForRow(time.Minute)).
			To(report)
	})

	d.Input(orders).Send("ann", "tent", d.Now())
	d.Input(orders).Send("bob", "stove", d.Now())
	d.Advance(30 * time.Second)
	d.Input(cities).Send("bob", "Oslo", d.Now())
	d.Advance(time.Minute)
	printRecords(d, report)
	// Output:
	// bob: stove to Oslo
	// ann: tent to nowhere
}

// The records of one large customer are shared among all four tasks.
func ExampleSkewedOn() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), join.SameKey,
				join.Inner(func(item, city string) string { return item + " to " + city }),
				stream.SkewedOn("acme")).
			To(report)
	}, testdriver.Partitions(4))

	d.Input(cities).Send("acme", "Oslo", d.Now())
	for range 100 {
		d.Input(orders).Send("acme", "tent", d.Now())
	}
	for task, stats := range d.StatsByTask() {
		fmt.Println("task", task, "joined", stats.Matched)
	}
	// Output:
	// task 0 joined 25
	// task 1 joined 25
	// task 2 joined 25
	// task 3 joined 25
}

// Hot keys are found as the app runs. The results are those of the plain join.
func ExampleSkewed() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), join.SameKey,
				join.Inner(func(item, city string) string { return item + " to " + city }),
				stream.Skewed()).
			To(report)
	}, testdriver.Partitions(4))

	d.Input(cities).Send("acme", "Oslo", d.Now())
	d.Input(orders).Queue(slices.Repeat([]topology.Record[string, string]{{Key: "acme", Value: "tent"}}, 5000)...)
	results := d.Output(report).Values()
	fmt.Println(len(results), "times", slices.Compact(results))
	// Output:
	// 5000 times [tent to Oslo]
}

// Each order meets the rate of its own time, whichever arrives first.
func ExampleStream_JoinAsOf() {
	euros := topology.NewTopic("euros", serde.String(), serde.Int64())
	rates := topology.NewTopic("rates", serde.String(), serde.Int64())
	yen := topology.NewTopic("yen", serde.String(), serde.Int64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, euros).
			JoinAsOf(ktable.Versioned(b, rates, 24*time.Hour), func(int64) string { return "Euro" },
				join.Inner(func(amount, rate int64) int64 { return amount * rate })).
			To(yen)
	})

	d.Input(rates).Send("Euro", 114, hhmm("09:00"))
	d.Input(euros).Send("o1", 2, hhmm("10:15"))
	d.Input(euros).Send("o2", 2, hhmm("11:00"))
	d.Input(rates).Send("Euro", 116, hhmm("10:45"))
	d.Input(rates).Send("Euro", 119, hhmm("11:15"))
	d.Input(euros).Send("o3", 2, hhmm("11:35"))
	d.Drain()
	printRecords(d, yen)
	// Output:
	// o1: 228
	// o2: 232
	// o3: 238
}

// The answer does not wait, and so misses a version that comes after it.
func ExampleImmediate() {
	sales, prices, report := stringTopic("sales"), stringTopic("prices"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, sales).
			JoinAsOf(ktable.Versioned(b, prices, 24*time.Hour), join.SameKey,
				join.Inner(func(buyer, price string) string { return buyer + " pays " + price }),
				stream.Immediate()).
			To(report)
	})

	d.Input(prices).Send("tent", "249", hhmm("09:00"))
	d.Input(sales).Send("tent", "ann", hhmm("11:00"))
	d.Input(prices).Send("tent", "199", hhmm("10:00"))
	d.Input(sales).Send("tent", "bob", hhmm("11:00"))
	printRecords(d, report)
	// Output:
	// tent: ann pays 249
	// tent: bob pays 199
}

func ExampleStream_JoinGlobal() {
	views, pages, report := stringTopic("views"), stringTopic("pages"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, views).
			JoinGlobal(ktable.Global(b, pages), func(page string) string { return page },
				join.Left(func(page string, name join.Maybe[string]) string { return name.Or("unknown page " + page) })).
			To(report)
	})

	d.Input(pages).Send("p1", "Home", d.Now())
	d.Input(views).Send("ann", "p1", d.Now())
	d.Input(views).Send("bob", "p9", d.Now())
	printRecords(d, report)
	// Output:
	// ann: Home
	// bob: unknown page p9
}

// Every post is tried against every banned word.
func ExampleStream_JoinGlobalScan() {
	posts, banned, report := stringTopic("posts"), stringTopic("banned"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, posts).
			JoinGlobalScan(ktable.Global(b, banned), join.Anti[string, string]().Where(strings.Contains)).
			To(report)
	})

	d.Input(banned).Send("rule1", "lottery", d.Now())
	d.Input(posts).Send("ann", "you won the lottery", d.Now())
	d.Input(posts).Send("bob", "lunch at noon?", d.Now())
	printRecords(d, report)
	// Output:
	// bob: lunch at noon?
}
