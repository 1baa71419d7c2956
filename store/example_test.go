package store_test

import (
	"fmt"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// A processor remembers where each parcel was. The store survives a crash.
func ExampleKeyValue() {
	places := store.NewKeyValue[string, string]("places")
	scans, moves := stringTopic("scans"), stringTopic("moves")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, scans).Process(topology.Processor[string, string, string]{
			Stores: []store.Store{places},
			OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
				if last, ok := places.Get(c, r.Key); ok {
					c.Forward(last + " to " + r.Value)
				}
				places.Put(c, r.Key, r.Value)
				return nil
			},
		}).To(moves)
	})

	d.Input(scans).Send("p1", "Oslo", d.Now())
	d.Crash()
	d.Input(scans).Send("p1", "Lisbon", d.Now())
	fmt.Println(d.Output(moves).Values())
	// Output:
	// [Oslo to Lisbon]
}

func ExampleKeyValue_Range() {
	places := store.NewKeyValue[string, string]("places")
	scans := stringTopic("scans")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, scans).Process(topology.Processor[string, string, string]{
			Stores: []store.Store{places},
			OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
				places.Put(c, r.Key, r.Value)
				return nil
			},
		})
	})

	d.Input(scans).Send("p3", "Rome", d.Now())
	d.Input(scans).Send("p2", "Lisbon", d.Now())
	d.Input(scans).Send("p1", "Oslo", d.Now())
	for parcel, place := range places.Range(d.State(), "p1", "p3") {
		fmt.Println(parcel, place)
	}
	// Output:
	// p1 Oslo
	// p2 Lisbon
}

func ExampleTTL() {
	devices := store.NewKeyValue[string, string]("devices", store.TTL(time.Hour))
	logins := stringTopic("logins")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, logins).Process(topology.Processor[string, string, string]{
			Stores: []store.Store{devices},
			OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
				devices.Put(c, r.Key, r.Value)
				return nil
			},
		})
	})

	d.Input(logins).Send("ann", "phone", hhmm("09:00"))
	d.Input(logins).Send("bob", "laptop", hhmm("10:30"))
	for user, device := range devices.All(d.State()) {
		fmt.Println(user, device)
	}
	// Output:
	// bob laptop
}

func ExampleWindow() {
	hourly := store.NewWindow[string, int]("hourly", 24*time.Hour)
	clicks := stringTopic("clicks")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).Process(topology.Processor[string, string, string]{
			Stores: []store.Store{hourly},
			OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
				hour := r.Time.Truncate(time.Hour)
				n, _ := hourly.Get(c, r.Key, hour)
				hourly.Put(c, r.Key, hour, n+1)
				return nil
			},
		})
	})

	d.Input(clicks).Send("ann", "/home", hhmm("09:10"))
	d.Input(clicks).Send("ann", "/cart", hhmm("09:50"))
	d.Input(clicks).Send("ann", "/help", hhmm("11:05"))
	for hour, n := range hourly.Range(d.State(), "ann", hhmm("09:00"), hhmm("12:00")) {
		fmt.Println(hour.Format("15:04"), n)
	}
	// Output:
	// 09:00 2
	// 11:00 1
}

func ExampleVersioned() {
	places := store.NewVersioned[string, string]("places", 24*time.Hour)
	scans := stringTopic("scans")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, scans).Process(topology.Processor[string, string, string]{
			Stores: []store.Store{places},
			OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
				places.Put(c, r.Key, r.Time, r.Value)
				return nil
			},
		})
	})

	d.Input(scans).Send("p1", "Oslo", hhmm("09:00"))
	d.Input(scans).Send("p1", "Lisbon", hhmm("15:00"))
	if v, ok := places.AsOf(d.State(), "p1", hhmm("12:00")); ok {
		fmt.Println("in", v.Value, "since", v.Since.Format("15:04"))
	}
	// Output:
	// in Oslo since 09:00
}
