package stream_test

import (
	"fmt"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

func ExampleStream_Count() {
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).Count().To(counts)
	})

	d.Input(clicks).Send("ann", "/home", d.Now())
	d.Input(clicks).Send("bob", "/home", d.Now())
	d.Input(clicks).Send("ann", "/cart", d.Now())
	printRecords(d, counts)
	// Output:
	// ann: 1
	// bob: 1
	// ann: 2
}

func ExampleStream_Reduce() {
	bids := topology.NewTopic("bids", serde.String(), serde.Int64())
	highest := topology.NewTopic("highest", serde.String(), serde.Int64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, bids).Reduce(func(best, next int64) int64 { return max(best, next) }).To(highest)
	})

	d.Input(bids).Send("vase", 10, d.Now())
	d.Input(bids).Send("vase", 30, d.Now())
	d.Input(bids).Send("vase", 20, d.Now())
	fmt.Println(testdriver.Table(d.Output(highest).Records()))
	// Output:
	// map[vase:30]
}

func ExampleStream_Aggregate() {
	type tally struct{ Sum, Count int64 }
	ratings := topology.NewTopic("ratings", serde.String(), serde.Int64())
	means := topology.NewTopic("means", serde.String(), serde.Float64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, ratings).
			Aggregate(func(t tally, stars int64) tally { return tally{t.Sum + stars, t.Count + 1} }).
			MapValues(func(t tally) float64 { return float64(t.Sum) / float64(t.Count) }).
			To(means)
	})

	d.Input(ratings).Send("tent", 5, d.Now())
	d.Input(ratings).Send("tent", 2, d.Now())
	printRecords(d, means)
	// Output:
	// tent: 5
	// tent: 3.5
}

// Streams of different types fold into one accumulator.
func ExampleGroup() {
	type profile struct {
		LastPage string
		Spent    int64
	}
	payments := topology.NewTopic("payments", serde.String(), serde.Int64())
	profiles := topology.NewTopic("profiles", serde.String(), serde.JSON[profile]())
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.Group(stream.From(b, clicks), func(p profile, page string) profile { p.LastPage = page; return p }).
			And(stream.From(b, payments), func(p profile, cents int64) profile { p.Spent += cents; return p }).
			Aggregate().
			To(profiles)
	})

	d.Input(clicks).Send("ann", "/cart", d.Now())
	d.Input(payments).Send("ann", 500, d.Now())
	d.Input(clicks).Send("ann", "/help", d.Now())
	printRecords(d, profiles)
	// Output:
	// ann: {/cart 0}
	// ann: {/cart 500}
	// ann: {/help 500}
}

func ExampleGrouped_AggregateIn() {
	sales := topology.NewTopic("sales", serde.String(), serde.Int64())
	refunds := topology.NewTopic("refunds", serde.String(), serde.Int64())
	net := topology.NewTopic("net", serde.String(), serde.Int64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.Group(stream.From(b, sales), func(sum, cents int64) int64 { return sum + cents }).
			And(stream.From(b, refunds), func(sum, cents int64) int64 { return sum - cents }).
			AggregateIn(windows.Tumbling(time.Hour)).
			Pipe(stream.FromTable).
			Map(func(w windows.Key[string], n int64) (string, int64) {
				return w.Key + " " + w.Start.Format("15:04") + "-" + w.End.Format("15:04"), n
			}).
			To(net)
	})

	d.Input(sales).Send("shop", 500, hhmm("09:10"))
	d.Input(refunds).Send("shop", 120, hhmm("09:50"))
	d.Input(sales).Send("shop", 70, hhmm("10:05"))
	d.Drain()
	printRecords(d, net)
	// Output:
	// shop 09:00-10:00: 380
	// shop 10:00-11:00: 70
}

// A window is emitted once, when a later record closes it.
func ExampleWindowed_Count() {
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).
			Window(windows.Tumbling(time.Hour)).
			Count().
			Pipe(stream.FromTable).
			Map(func(w windows.Key[string], n int64) (string, int64) {
				return w.Key + " " + w.Start.Format("15:04") + "-" + w.End.Format("15:04"), n
			}).
			To(counts)
	})

	d.Input(clicks).Send("ann", "/home", hhmm("09:10"))
	d.Input(clicks).Send("ann", "/cart", hhmm("09:50"))
	d.Input(clicks).Send("ann", "/help", hhmm("10:05"))
	printRecords(d, counts)
	// Output:
	// ann 09:00-10:00: 2
}

func ExampleWindowed_Reduce() {
	readings := topology.NewTopic("readings", serde.String(), serde.Int64())
	peaks := topology.NewTopic("peaks", serde.String(), serde.Int64())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, readings).
			Window(windows.Tumbling(time.Hour)).
			Reduce(func(peak, next int64) int64 { return max(peak, next) }).
			Pipe(stream.FromTable).
			Map(func(w windows.Key[string], n int64) (string, int64) {
				return w.Key + " " + w.Start.Format("15:04") + "-" + w.End.Format("15:04"), n
			}).
			To(peaks)
	})

	d.Input(readings).Send("oven", 180, hhmm("09:10"))
	d.Input(readings).Send("oven", 220, hhmm("09:30"))
	d.Input(readings).Send("oven", 90, hhmm("10:15"))
	d.Drain()
	printRecords(d, peaks)
	// Output:
	// oven 09:00-10:00: 220
	// oven 10:00-11:00: 90
}

// A record between two sessions makes them one, so their accumulators are merged.
func ExampleWindowed_Aggregate() {
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks, topology.OutOfOrder(time.Hour)).
			Window(windows.Session(15*time.Minute)).
			Aggregate(func(n int64, _ string) int64 { return n + 1 },
				stream.Merging(func(earlier, later int64) int64 { return earlier + later })).
			Pipe(stream.FromTable).
			Map(func(w windows.Key[string], n int64) (string, int64) {
				return w.Key + " " + w.Start.Format("15:04") + "-" + w.End.Format("15:04"), n
			}).
			To(counts)
	})

	d.Input(clicks).Send("ann", "/home", hhmm("09:00"))
	d.Input(clicks).Send("ann", "/cart", hhmm("09:20"))
	d.Input(clicks).Send("ann", "/tents", hhmm("09:10"))
	d.Drain()
	printRecords(d, counts)
	// Output:
	// ann 09:00-09:35: 3
}

func ExampleEmitUpdates() {
	counts := topology.NewTopic("counts", serde.String(), serde.Int64())
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).
			Window(windows.Tumbling(time.Hour)).
			Count(stream.EmitUpdates()).
			Pipe(stream.FromTable).
			Map(func(w windows.Key[string], n int64) (string, int64) {
				return w.Key + " " + w.Start.Format("15:04") + "-" + w.End.Format("15:04"), n
			}).
			To(counts)
	})

	d.Input(clicks).Send("ann", "/home", hhmm("09:10"))
	d.Input(clicks).Send("ann", "/cart", hhmm("09:50"))
	printRecords(d, counts)
	// Output:
	// ann 09:00-10:00: 1
	// ann 09:00-10:00: 2
}

func ExampleStream_Distinct() {
	alarms, pages := stringTopic("alarms"), stringTopic("pages")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, alarms).Distinct(10 * time.Minute).To(pages)
	})

	d.Input(alarms).Send("disk", "91%", hhmm("09:00"))
	d.Input(alarms).Send("disk", "92%", hhmm("09:05"))
	d.Input(alarms).Send("disk", "97%", hhmm("09:30"))
	printRecords(d, pages)
	// Output:
	// disk: 91%
	// disk: 97%
}
