// Ads attributes each click to the impression that it followed within ten
// minutes, and reports the impressions that nobody clicked. Both streams may be
// five minutes out of order.
//
//	go run ./examples/ads [--brokers HOST:PORT]
//
// The values are JSON, or Confluent Avro if a schema registry is named. For a
// secured cluster, give the file that its Java clients use:
//
//	go run ./examples/ads --properties client.properties --schema-registry URL
package main

import (
	"flag"
	"time"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/join"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/avro"
	"github.com/braid/braid/serde/registry"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// Impression is one showing of an ad, keyed by its ID.
type Impression struct {
	ID    string    `json:"id"`
	Ad    string    `json:"ad"`
	Shown time.Time `json:"shown"`
}

// Click is keyed by its impression.
type Click struct {
	Impression string    `json:"impression"`
	Clicked    time.Time `json:"clicked"`
}

// Outcome is what became of an impression.
type Outcome struct {
	Ad      string `json:"ad"`
	Clicked bool   `json:"clicked"`
	// Seconds is the time from the impression to the click.
	Seconds int64 `json:"seconds,omitzero"`
}

type topics struct {
	impressions           topology.Topic[string, Impression]
	clicks                topology.Topic[string, Click]
	attributed, unclicked topology.Topic[string, Outcome]
}

// newTopics declares Avro topics if there is a registry, and otherwise JSON ones.
func newTopics(schemas *registry.Client) topics {
	return topics{
		impressions: newTopic[Impression]("impressions", schemas),
		clicks:      newTopic[Click]("clicks", schemas),
		attributed:  newTopic[Outcome]("attributed", schemas),
		unclicked:   newTopic[Outcome]("unclicked", schemas),
	}
}

func newTopic[V any](name string, schemas *registry.Client) topology.Topic[string, V] {
	if schemas == nil {
		return topology.NewTopic("example.ads."+name, serde.String(), serde.JSON[V]())
	}
	// With no schema given, one is derived from the struct.
	return topology.NewTopic("example.ads.avro."+name, serde.String(), avro.Must(avro.Confluent[V](schemas, "")))
}

func (t topics) build(b *topology.Builder) {
	disorder := topology.OutOfOrder(5 * time.Minute)
	shown := stream.From(b, t.impressions, topology.EventTime(func(i Impression) time.Time { return i.Shown }), disorder)
	clicked := stream.From(b, t.clicks, topology.EventTime(func(c Click) time.Time { return c.Clicked }), disorder)

	// A click comes out at once. An impression comes out as unclicked only when no
	// click can still arrive, so it is never reported both ways.
	hits, misses := shown.
		IntervalJoin(clicked, windows.Between(0, 10*time.Minute), join.Left(attribute)).
		Branch(func(_ string, o Outcome) bool { return o.Clicked })
	hits.To(t.attributed)
	misses.To(t.unclicked)
}

func attribute(i Impression, click join.Maybe[Click]) Outcome {
	if c, ok := click.Get(); ok {
		return Outcome{Ad: i.Ad, Clicked: true, Seconds: int64(c.Clicked.Sub(i.Shown).Seconds())}
	}
	return Outcome{Ad: i.Ad}
}

var registryURL = flag.String("schema-registry", "", "`URL` of a schema registry, to use Confluent Avro (default: JSON)")

func main() {
	d := demo.Start()
	defer d.Close()
	id, t := "example.ads", newTopics(nil)
	if *registryURL != "" {
		var schemas registry.Client
		d.Check(schemas.Connect(*registryURL))
		id, t = "example.ads.avro", newTopics(&schemas)
	}

	d.Load(t.impressions, demo.Keyed(func(i Impression) string { return i.ID },
		Impression{"i1", "boots", demo.At(9, 0)},
		Impression{"i3", "boots", demo.At(9, 6)},
		Impression{"i2", "tent", demo.At(9, 2)}, // out of order
		Impression{"i4", "stove", demo.At(9, 7)},
	))
	d.Load(t.clicks, demo.Keyed(func(c Click) string { return c.Impression },
		Click{"i1", demo.At(9, 1)},
		Click{"i2", demo.At(9, 12)}, // just in time
		Click{"i3", demo.At(9, 17)}, // a minute too slow
	))
	d.Run(id, t.build, t.attributed, t.unclicked)
	d.Print(t.attributed)
	d.Print(t.unclicked)
}
