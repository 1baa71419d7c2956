package avro_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/braid/braid/internal/registrytest"
	"github.com/braid/braid/internal/traits"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/avro"
	"github.com/braid/braid/serde/registry"
)

func TestReferences(t *testing.T) {
	type hand struct {
		Top  string
		Rest struct{ Suit string }
	}
	suitRef := registry.Reference{Name: "Suit", Subject: "suit", Schema: &registry.Schema{Text: suit}}
	rest := registry.Schema{Text: `{"type":"record","name":"Rest","fields":[{"name":"suit","type":"Suit"}]}`, References: []registry.Reference{suitRef}}
	own := registry.Schema{
		Text:       record(`{"name":"top","type":"Suit"},{"name":"rest","type":"Rest"}`),
		References: []registry.Reference{suitRef, {Name: "Rest", Subject: "rest", Schema: &rest}},
	}
	var local registry.Local
	want := hand{Top: "CLUB"}
	want.Rest.Suit = "HEART"
	data := avro.Must(registry.NewSerde(local.Client(), avro.Must(avro.Format[hand](own))).Bind("t", false).Append(nil, want))
	if !bytes.Equal(data, unhex(t, "00 00000003 02 00")) {
		t.Errorf("wrote %x", data)
	}
	// This reader learns of the references from the registry alone.
	if got, err := avro.Must(avro.Confluent[hand](local.Client(), "")).Decode(data); err != nil || got != want {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestUseLatestWritesInTheSubjectsSchema(t *testing.T) {
	c := new(registry.Local).Client()
	s := avro.Must(avro.Confluent[card](c, "", registry.UseLatest())).Bind("t", false)
	avro.Must(registrytest.Register(c, "t-value", registry.Schema{Text: record(`{"name":"other","type":"int"}`)}))
	if _, err := s.Append(nil, card{1}); !errors.Is(err, serde.ErrUnavailable) {
		t.Errorf("a schema that does not fit is not the record's fault, but got %v", err)
	}
	avro.Must(registrytest.Register(c, "t-value", registry.Schema{Text: record(`{"name":"other","type":"int","default":3},{"name":"last","type":"int"}`)}))
	if got, err := s.Append(nil, card{1}); err != nil || !bytes.Equal(got, unhex(t, "00 00000002 06 02")) {
		t.Errorf("wrote %x, %v", got, err)
	}
}

func TestFramedBytesHaveNoLength(t *testing.T) {
	s := avro.Must(avro.Confluent[[]byte](new(registry.Local).Client(), `"bytes"`)).Bind("t", true)
	data := avro.Must(s.Append(nil, []byte{7, 8}))
	if back := avro.Must(s.Decode(data)); !bytes.Equal(data, unhex(t, "00 00000001 0708")) || !bytes.Equal(back, []byte{7, 8}) {
		t.Errorf("wrote %x, read %x", data, back)
	}
}

func TestIncompatibleWriterMakesABadRecord(t *testing.T) {
	c := new(registry.Local).Client()
	data := avro.Must(avro.Must(avro.Confluent[string](c, "")).Bind("t", false).Append(nil, "a"))
	_, err := avro.Must(avro.Confluent[card](c, "")).Decode(data)
	wantError(t, err, "schema id 1: cannot be read as avro_test.card")
	if errors.Is(err, serde.ErrUnavailable) {
		t.Error("waiting would not help")
	}
}

func TestPlainNeedsNoRegistry(t *testing.T) {
	s := traits.Unframed[serde.Serde[card]](avro.Must(avro.Confluent[card](new(registry.Client), "")))
	if got, err := s.Append(nil, card{1}); err != nil || !bytes.Equal(got, []byte{2}) || s.Name() != newSerde[card](t, "").Name() {
		t.Errorf("%s wrote %x, %v", s.Name(), got, err)
	}
}
