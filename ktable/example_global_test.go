package ktable_test

import (
	"cmp"
	"strings"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// The topics need not be partitioned alike.
func ExampleGlobal() {
	views, pages, report := stringTopic("views"), stringTopic("pages"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, views).
			JoinGlobal(ktable.Global(b, pages), func(page string) string { return page },
				join.Inner(func(_, name string) string { return name })).
			To(report)
	}, testdriver.Partitions(5, "views"), testdriver.Partitions(3, "pages"))

	d.Input(pages).Send("p1", "Home", d.Now())
	d.Input(views).Send("ann", "p1", d.Now())
	d.Input(pages).Send("p1", "Start", d.Now())
	d.Input(views).Send("bob", "p1", d.Now())
	printRecords(d, report)
	// Output:
	// ann: Home
	// bob: Start
}

func ExampleOnDisk() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			JoinGlobal(ktable.Global(b, cities, ktable.OnDisk()), join.SameKey,
				join.Inner(func(item, city string) string { return item + " to " + city })).
			To(report)
	})

	d.Input(cities).Send("ann", "Oslo", d.Now())
	d.Input(orders).Send("ann", "tent", d.Now())
	printRecords(d, report)
	// Output:
	// ann: tent to Oslo
}

// One alert meets every member of its team.
func ExampleGlobalTable_Index() {
	type Person struct{ Name, Team string }
	staff := topology.NewTopic("staff", serde.String(), serde.JSON[Person]())
	alerts, calls := stringTopic("alerts"), stringTopic("calls")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		byTeam := ktable.Global(b, staff).Index(func(p Person) string { return p.Team })
		stream.From(b, alerts).
			JoinGlobal(byTeam, join.SameKey, join.Inner(func(alert string, p Person) string { return p.Name + ", " + alert })).
			To(calls)
	})

	d.Input(staff).Send("s1", Person{"Ann", "ops"}, d.Now())
	d.Input(staff).Send("s2", Person{"Bob", "sales"}, d.Now())
	d.Input(staff).Send("s3", Person{"Eve", "ops"}, d.Now())
	d.Input(alerts).Send("ops", "the disk is full", d.Now())
	printRecords(d, calls)
	// Unordered output:
	// ops: Ann, the disk is full
	// ops: Eve, the disk is full
}

func ExampleGlobalTable_Ranges() {
	type Band struct {
		Name     string
		From, To int64
	}
	bands := topology.NewTopic("bands", serde.String(), serde.JSON[Band]())
	parcels := topology.NewTopic("parcels", serde.String(), serde.Int64())
	report := stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		byWeight := ktable.Global(b, bands).Ranges(func(b Band) (low, high int64) { return b.From, b.To }, cmp.Compare)
		stream.From(b, parcels).
			JoinGlobal(byWeight, func(grams int64) int64 { return grams },
				join.Left(func(_ int64, band join.Maybe[Band]) string { return band.Or(Band{Name: "freight"}).Name })).
			To(report)
	})

	d.Input(bands).Send("b1", Band{"letter", 0, 500}, d.Now())
	d.Input(bands).Send("b2", Band{"packet", 501, 2000}, d.Now())
	d.Input(parcels).Send("p1", 500, d.Now())
	d.Input(parcels).Send("p2", 501, d.Now())
	d.Input(parcels).Send("p3", 9000, d.Now())
	printRecords(d, report)
	// Output:
	// p1: letter
	// p2: packet
	// p3: freight
}

// Rules are broadcast to a processor in every task.
func ExampleGlobalTable_All() {
	posts, words, flagged := stringTopic("posts"), stringTopic("words"), stringTopic("flagged")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		rules := ktable.Global(b, words)
		stream.From(b, posts).
			Process(topology.Processor[string, string, string]{
				OnRecord: func(c *topology.Context[string, string], post topology.Record[string, string]) error {
					for word := range rules.All(c) {
						if strings.Contains(post.Value, word) {
							c.Forward("mentions " + word)
						}
					}
					return nil
				},
			}).
			To(flagged)
	})

	d.Input(posts).Send("ann", "a lottery win", d.Now())
	d.Input(words).Send("rule1", "lottery", d.Now())
	d.Input(posts).Send("bob", "another lottery win", d.Now())
	printRecords(d, flagged)
	// Output:
	// bob: mentions lottery
}
