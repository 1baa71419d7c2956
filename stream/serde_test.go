package stream_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/cdc"
	"github.com/braid/braid/serde/protobuf"
	"github.com/braid/braid/serde/registry"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

type renamed struct {
	serde.Serde[string]
	name string
}

func (r renamed) Name() string { return r.name }

// Plain is there by chance, and must be left alone.
func (renamed) Plain() serde.Serde[string] { return serde.String() }

type embedding struct{ *registry.Serde[string] }

func (embedding) Name() string { return "embedding" }

func TestStateIsKeptInTheSerdeGiven(t *testing.T) {
	given, other := renamed{serde.String(), "given"}, topology.StateSerde(renamed{serde.String(), "other"})
	framed := registry.JSON[string](new(registry.Client), "")
	add, minute := func(a, b string) string { return a + b }, windows.Tumbling(time.Minute)
	for name, c := range map[string]struct {
		build func(texts)
		want  string
	}{
		"reduce":         {func(s texts) { s.Using(given).Reduce(add) }, "given"},
		"rekeyed":        {func(s texts) { s.Using(given).KeyBy(strings.ToLower).Reduce(add) }, "given"},
		"windowed":       {func(s texts) { s.Using(given).Window(minute).Reduce(add) }, "given"},
		"from a table":   {func(s texts) { stream.FromTable(s.ToTable().Using(given)).Reduce(add) }, "given"},
		"twice":          {func(s texts) { stream.FromTable(s.Using(given).Reduce(add)).Window(minute).Reduce(add) }, "given"},
		"table":          {func(s texts) { s.ToTable().Using(given).SuppressUnchanged() }, "given"},
		"StateSerde":     {func(s texts) { s.Using(given).Reduce(add, other) }, "other"},
		"aggregate":      {func(s texts) { s.Using(given).Aggregate(add) }, "value1-"},
		"new values":     {func(s texts) { s.Using(given).MapValues(strings.ToLower).Reduce(add) }, "value1-"},
		"the topic's":    {func(s texts) { s.Reduce(add) }, "value1-"},
		"framed":         {func(s texts) { s.Using(framed).Reduce(add) }, "json"},
		"embeds a frame": {func(s texts) { s.Using(embedding{framed}).Reduce(add) }, "embedding"},
	} {
		built, err := topology.Build(func(b *topology.Builder) { c.build(stream.From(b, leftIn)) })
		if err != nil {
			t.Fatal(name, err)
		}
		plan, err := opaque.Open(built).Compile(map[string]int32{leftIn.Name(): 1})
		if err != nil {
			t.Fatal(name, err)
		}
		stores := 0
		for _, entry := range plan.Manifest {
			if entry.Kind != "store" {
				continue
			}
			if stores++; !strings.Contains(entry.Codec, ","+c.want) {
				t.Errorf("%s: %s is kept in %q, want %s", name, entry.Name, entry.Codec, c.want)
			}
		}
		if stores == 0 {
			t.Errorf("%s has no store", name)
		}
	}
}

func TestRegistrySerdeIsFoundAndUnframedBehindWrappers(t *testing.T) {
	var schemas registry.Client
	values := serde.Nullable(serde.Nullable(registry.JSON[string](&schemas, "")))
	in, last := topology.NewTopic("in", serde.String(), values), store.NewKeyValue[string, **string]("last", store.ValueSerde(values))
	d := testdriver.New(t, func(b *topology.Builder) {
		stream.From(b, in).Process(topology.Processor[string, **string, string]{
			Stores: []store.Store{last},
			OnRecord: func(c *topology.Context[string, string], r topology.Record[string, **string]) error {
				last.Put(c, r.Key, r.Value)
				return nil
			},
		})
	})
	d.Input(in).Send("a", new(new("pen")), d.Now())
	d.Crash()
	if got, found := last.Get(d.State(), "a"); !found || **got != "pen" {
		t.Errorf("got %v, %v", got, found)
	}
}

func TestSerdeThatCanNeverWorkFailsTheBuild(t *testing.T) {
	type row struct {
		Born time.Time `cdc:"weeks"`
	}
	_, pointer := topology.Build(func(b *topology.Builder) {
		stream.From(b, topology.NewTopic("canal", serde.Bytes(), cdc.Canal[*row]()), topology.SkipBad())
	})
	_, tag := topology.Build(func(b *topology.Builder) {
		ktable.Global(b, topology.NewTopic("debezium", serde.String(), serde.Nullable(cdc.Debezium[row]())))
	})
	_, message := topology.Build(func(b *topology.Builder) {
		stream.From(b, topology.NewTopic("dynamic", serde.String(), protobuf.Confluent[*dynamicpb.Message](new(registry.Client))))
	})
	err := errors.Join(pointer, tag, message)
	want := []string{"topic canal", "not a struct", "topic debezium", `"weeks"`, "topic dynamic"}
	if err == nil || slices.ContainsFunc(want, func(text string) bool { return !strings.Contains(err.Error(), text) }) {
		t.Errorf("got %v, want all of %q", err, want)
	}
}
