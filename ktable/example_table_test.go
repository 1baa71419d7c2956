package ktable_test

import (
	"fmt"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/cdc"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// A change on either side revises the result.
func ExampleTable_Join() {
	names, cities, report := stringTopic("names"), stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.From(b, names).
			Join(ktable.From(b, cities),
				join.Left(func(name string, city join.Maybe[string]) string { return name + " of " + city.Or("nowhere") })).
			To(report)
	})

	d.Input(names).Send("c1", "Ann", d.Now())
	d.Input(cities).Send("c1", "Oslo", d.Now())
	d.Input(cities).Delete("c1", d.Now())
	d.Input(names).Delete("c1", d.Now())
	printRecords(d, report)
	// Output:
	// c1: Ann of nowhere
	// c1: Ann of Oslo
	// c1: Ann of nowhere
	// c1 is deleted
}

// Renaming a product rewrites every order for it.
func ExampleTable_JoinForeign() {
	orders, products, report := stringTopic("orders"), stringTopic("products"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.From(b, orders).
			JoinForeign(ktable.From(b, products), func(product string) string { return product },
				join.Inner(func(_, name string) string { return name })).
			To(report)
	})

	d.Input(products).Send("p1", "tent", d.Now())
	d.Input(orders).Send("o1", "p1", d.Now())
	d.Input(orders).Send("o2", "p1", d.Now())
	fmt.Println(testdriver.Table(d.Output(report).Records()))
	d.Input(products).Send("p1", "yurt", d.Now())
	fmt.Println(testdriver.Table(d.Output(report).Records()))
	// Output:
	// map[o1:tent o2:tent]
	// map[o1:yurt o2:yurt]
}

// Riders and drivers, whose values are their cities, are paired by city.
func ExampleTable_JoinOn() {
	riders, drivers, pairs := stringTopic("riders"), stringTopic("drivers"), stringTopic("pairs")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		city := func(_, city string) (string, bool) { return city, true }
		ktable.From(b, riders).
			JoinOn(ktable.From(b, drivers), city, city,
				func(rider, driver join.Maybe[string]) string { return rider.Value + "+" + driver.Value },
				join.Inner(func(city, _ string) string { return city })).
			To(pairs)
	})

	d.Input(riders).Send("ann", "Oslo", d.Now())
	d.Input(riders).Send("bob", "Oslo", d.Now())
	d.Input(drivers).Send("eve", "Oslo", d.Now())
	fmt.Println(testdriver.Table(d.Output(pairs).Records()))
	d.Input(riders).Send("bob", "Lisbon", d.Now())
	fmt.Println(testdriver.Table(d.Output(pairs).Records()))
	// Output:
	// map[ann+eve:Oslo bob+eve:Oslo]
	// map[ann+eve:Oslo]
}

func ExampleTable_Filter() {
	stock := topology.NewTopic("stock", serde.String(), serde.Int64())
	low := topology.NewTopic("low", serde.String(), serde.Int64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.From(b, stock).Filter(func(_ string, n int64) bool { return n < 5 }).To(low)
	})

	d.Input(stock).Send("tent", 3, d.Now())
	d.Input(stock).Send("tent", 40, d.Now())
	printRecords(d, low)
	// Output:
	// tent: 3
	// tent is deleted
}

// A customer who moves leaves one group and joins another.
func ExampleGrouped_Count() {
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	cities := stringTopic("cities")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.From(b, cities).GroupBy(func(_, city string) string { return city }).Count().To(counts)
	})

	d.Input(cities).Send("ann", "Oslo", d.Now())
	d.Input(cities).Send("bob", "Oslo", d.Now())
	d.Input(cities).Send("ann", "Lisbon", d.Now())
	fmt.Println(testdriver.Table(d.Output(counts).Records()))
	// Output:
	// map[Lisbon:1 Oslo:1]
}

// A changed row is one update of the sum.
func ExampleGrouped_Aggregate() {
	balances := topology.NewTopic("balances", serde.String(), serde.Int64())
	total := topology.NewTopic("total", serde.String(), serde.Int64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.From(b, balances).
			GroupBy(func(string, int64) string { return "all" }).
			Aggregate(func(sum, n int64) int64 { return sum + n }, func(sum, n int64) int64 { return sum - n }).
			To(total)
	})

	d.Input(balances).Send("ann", 5, d.Now())
	d.Input(balances).Send("ann", 7, d.Now())
	d.Input(balances).Send("bob", 10, d.Now())
	printRecords(d, total)
	// Output:
	// all: 5
	// all: 7
	// all: 17
}

func ExampleTable_Expire() {
	logins, online := stringTopic("logins"), stringTopic("online")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.From(b, logins).Expire(time.Hour).To(online)
	})

	d.Input(logins).Send("ann", "phone", hhmm("09:00"))
	d.Input(logins).Send("bob", "laptop", hhmm("10:30"))
	fmt.Println(testdriver.Table(d.Output(online).Records()))
	// Output:
	// map[bob:laptop]
}

func ExampleTable_SuppressUnchanged() {
	states, changes := stringTopic("states"), stringTopic("changes")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.From(b, states).SuppressUnchanged().To(changes)
	})

	d.Input(states).Send("door", "shut", d.Now())
	d.Input(states).Send("door", "shut", d.Now())
	d.Input(states).Send("door", "open", d.Now())
	printRecords(d, changes)
	// Output:
	// door: shut
	// door: open
}

func ExampleTable_Materialize() {
	counts := store.NewKeyValue[string, int64]("counts")
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).Count().Materialize(counts)
	})

	d.Input(clicks).Send("ann", "/home", d.Now())
	d.Input(clicks).Send("ann", "/cart", d.Now())
	fmt.Println(counts.Get(d.State(), "ann"))
	// Output:
	// 2 true
}

// A deletion is a version too: from then on there is no row.
func ExampleVersioned() {
	sales, prices, report := stringTopic("sales"), stringTopic("prices"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, sales).
			JoinAsOf(ktable.Versioned(b, prices, 24*time.Hour), join.SameKey,
				join.Left(func(buyer string, price join.Maybe[string]) string { return buyer + " pays " + price.Or("nothing") })).
			To(report)
	})

	d.Input(prices).Send("tent", "249", hhmm("09:00"))
	d.Input(prices).Delete("tent", hhmm("11:00"))
	d.Input(sales).Send("tent", "ann", hhmm("10:00"))
	d.Input(sales).Send("tent", "bob", hhmm("12:00"))
	d.Drain()
	printRecords(d, report)
	// Output:
	// tent: ann pays 249
	// tent: bob pays nothing
}

// An update of the primary key deletes the old row.
func ExampleFromChanges() {
	type Product struct{ SKU, Name string }
	binlog := topology.NewTopic("binlog", serde.Bytes(), cdc.Canal[Product]())
	names := stringTopic("names")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		ktable.FromChanges(b, binlog, func(p Product) string { return p.SKU }).
			MapValues(func(p Product) string { return p.Name }).
			To(names)
	})

	canal := d.Input(stringTopic("binlog"))
	canal.Send("", `{"type":"INSERT","data":[{"sku":"p1","name":"tent"}]}`, d.Now())
	canal.Send("", `{"type":"UPDATE","data":[{"sku":"p2","name":"tent"}],"old":[{"sku":"p1"}]}`, d.Now())
	printRecords(d, names)
	// Output:
	// p1: tent
	// p1 is deleted
	// p2: tent
}
