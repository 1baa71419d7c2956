package app

import (
	"reflect"
	"strings"
	"testing"

	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

func TestStopAtEndIsRefusedIfTheAppFeedsItself(t *testing.T) {
	topic := func(name string) topology.Topic[string, string] {
		return topology.NewTopic(name, serde.String(), serde.String())
	}
	for name, feed := range map[string]func(*topology.Builder){
		"results":      func(b *topology.Builder) { stream.From(b, topic("in")).To(topic("mid")) },
		"dead letters": func(b *topology.Builder) { stream.From(b, topic("in"), topology.DeadLetter("mid")).To(topic("out")) },
	} {
		build := func(b *topology.Builder) {
			feed(b)
			stream.From(b, topic("mid")).To(topic("out"))
		}
		if _, err := New("a", build, StopAtEnd()); err == nil || !strings.Contains(err.Error(), "both writes and reads mid") {
			t.Errorf("%s: got %v", name, err)
		}
		if _, err := New("a", build); err != nil {
			t.Errorf("%s, with no end: %v", name, err)
		}
	}
}

func TestExportedStructsAreNotComparable(t *testing.T) {
	for _, typ := range []reflect.Type{reflect.TypeFor[App](), reflect.TypeFor[Cluster](), reflect.TypeFor[Option]()} {
		if typ.Comparable() {
			t.Errorf("%s is comparable, which would be a promise", typ)
		}
	}
}
