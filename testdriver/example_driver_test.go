package testdriver_test

import (
	"time"

	"github.com/braid/braid/serde"
	"github.com/braid/braid/topology"
)

// stringTopic declares a topic whose keys and values are strings.
func stringTopic(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, serde.String(), serde.String())
}

// hhmm returns a time of the day on which the examples take place.
func hhmm(clock string) time.Time {
	t, err := time.Parse("2006-01-02 15:04", "2026-03-02 "+clock)
	if err != nil {
		panic(err)
	}
	return t
}
