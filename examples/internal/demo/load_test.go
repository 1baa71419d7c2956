package demo

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/serde"
	"github.com/braid/braid/topology"
)

func TestLoadWritesEachRecordOnce(t *testing.T) {
	topic := topology.NewTopic("words", serde.String(), serde.String())
	words := Keyed(func(word string) string { return word[:1] }, "ant", "bee", "ape", "cat", "asp", "bat")
	d := Start()
	defer d.Close()

	d.Load(topic, words[:3]) // as if interrupted
	d.Load(topic, words)
	d.Load(topic, words)

	got := map[string][]string{}
	for _, r := range d.Read(topic) {
		got[r.Key] = append(got[r.Key], r.Value)
	}
	if diff := cmp.Diff(map[string][]string{"a": {"ant", "ape", "asp"}, "b": {"bee", "bat"}, "c": {"cat"}}, got); diff != "" {
		t.Error(diff)
	}
	if err := d.load(topic, words[:2]); err == nil || !strings.Contains(err.Error(), "holds other data") {
		t.Errorf("loading into a topic with other records: got %v", err)
	}
}
