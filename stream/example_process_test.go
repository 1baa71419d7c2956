package stream_test

import (
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// A store and an event-time timer report each sensor that is silent for ten minutes.
func ExampleStream_Process() {
	lastSeen := store.NewKeyValue[string, time.Time]("last-seen")
	watchdog := topology.Processor[string, string, string]{
		Stores: []store.Store{lastSeen},
		OnRecord: func(c *topology.Context[string, string], r topology.Record[string, string]) error {
			if last, ok := lastSeen.Get(c, r.Key); ok {
				c.CancelTimer(topology.EventClock, last.Add(10*time.Minute))
			}
			lastSeen.Put(c, r.Key, r.Time)
			c.SetTimer(topology.EventClock, r.Time.Add(10*time.Minute))
			return nil
		},
		OnTimer: func(c *topology.Context[string, string], t topology.Timer[string]) error {
			last, _ := lastSeen.Get(c, t.Key)
			lastSeen.Delete(c, t.Key)
			c.Forward("silent since " + last.Format("15:04"))
			return nil
		},
	}

	beats, alerts := stringTopic("beats"), stringTopic("alerts")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, beats).Process(watchdog).To(alerts)
	})

	d.Input(beats).Send("boiler", "ok", hhmm("09:00"))
	d.Input(beats).Send("pump", "ok", hhmm("09:01"))
	d.Input(beats).Send("pump", "ok", hhmm("09:09"))
	d.Input(beats).Send("pump", "ok", hhmm("09:15"))
	printRecords(d, alerts)
	// Output:
	// boiler: silent since 09:00
}
