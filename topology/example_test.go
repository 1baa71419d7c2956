package topology_test

import (
	"fmt"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// The partition counts decide how a join is done.
func ExampleTopology_Describe() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	t, err := topology.Build(func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), join.SameKey,
				join.Inner(func(item, city string) string { return item + " to " + city })).
			To(report)
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, n := range []int{4, 8, 3} {
		description, err := t.Describe(map[string]int{"orders": n, "cities": 4})
		if err != nil {
			log.Fatal(err)
		}
		for line := range strings.Lines(description.String()) {
			if _, strategy, ok := strings.Cut(line, "strategy: "); ok {
				fmt.Print(n, " partitions with 4: ", strategy)
			}
		}
	}
	// Output:
	// 4 partitions with 4: co-partitioned
	// 8 partitions with 4: bucket
	// 3 partitions with 4: repartitioned
}

func ExampleDescription_Mermaid() {
	orders, cities, report := stringTopic("orders"), stringTopic("cities"), stringTopic("report")
	t, err := topology.Build(func(b *topology.Builder) {
		stream.From(b, orders).
			JoinTable(ktable.From(b, cities), join.SameKey,
				join.Inner(func(item, city string) string { return item + " to " + city })).
			To(report)
	})
	if err != nil {
		log.Fatal(err)
	}
	description, err := t.Describe(nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(description.Mermaid())
	// Output:
	// flowchart TD
	//   subgraph part0 ["sub-topology 0, 1 task"]
	//     n0["source-orders"]
	//     n1["source-cities"]
	//     n2["stream-table-join-cities-orders<br>inner<br>co-partitioned"]
	//     n3["sink-report"]
	//   end
	//   n1 --> n2
	//   n0 --> n2
	//   n2 --> n3
}

// The time in the value decides the window, not the record's Kafka timestamp.
func ExampleEventTime() {
	type Reading struct{ Taken time.Time }
	readings := topology.NewTopic("readings", serde.String(), serde.JSON[Reading]())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, readings, topology.EventTime(func(r Reading) time.Time { return r.Taken }), topology.OutOfOrder(time.Hour)).
			Window(windows.Tumbling(time.Hour)).
			Count().
			Pipe(stream.FromTable).
			Peek(func(w windows.Key[string], n int64) { fmt.Println(w.Start.Format("15:04"), n) })
	})

	d.Input(readings).Send("oven", Reading{hhmm("10:10")}, hhmm("18:00"))
	d.Input(readings).Send("oven", Reading{hhmm("09:20")}, hhmm("18:00"))
	d.Drain()
	// Output:
	// 09:00 1
	// 10:00 1
}

func ExampleDeadLetter() {
	amounts := topology.NewTopic("amounts", serde.String(), serde.JSON[int]())
	checked := topology.NewTopic("checked", serde.String(), serde.JSON[int]())
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, amounts, topology.DeadLetter("rejects")).To(checked)
	})

	d.Input(stringTopic("amounts")).Send("o1", "twelve", d.Now())
	d.Input(stringTopic("amounts")).Send("o2", "12", d.Now())
	printRecords(d, stringTopic("rejects"))
	printRecords(d, checked)
	// Output:
	// o1: twelve
	// o2: 12
}

// A store and a wall-clock timer gather each user's notices into one digest a minute.
func ExampleProcessor() {
	pending := store.NewKeyValue[string, []string]("pending")
	digest := topology.Processor[string, string, string]{
		Stores: []store.Store{pending},
		OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
			list, started := pending.Get(c, r.Key)
			if !started {
				c.SetTimer(topology.WallClock, c.Now().Add(time.Minute))
			}
			pending.Put(c, r.Key, slices.Concat(list, []string{r.Value}))
			return nil
		},
		OnTimer: func(c *topology.Context[string, string], t topology.Timer[string]) error {
			list, _ := pending.Get(c, t.Key)
			pending.Delete(c, t.Key)
			c.Forward(strings.Join(list, ", "))
			return nil
		},
	}

	notices, digests := stringTopic("notices"), stringTopic("digests")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, notices).Process(digest).To(digests)
	})

	d.Input(notices).Send("ann", "a like", d.Now())
	d.Advance(30 * time.Second)
	d.Input(notices).Send("ann", "a reply", d.Now())
	d.Advance(30 * time.Second)
	printRecords(d, digests)
	// Output:
	// ann: a like, a reply
}
