// Package topology holds what every Braid program starts from: typed topics,
// the builder that streams and tables are added to, the options of operators,
// and the processor API.
package topology

import (
	"errors"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/opaque"
)

type graphBox = opaque.Box[*graph.Graph]

// Builder collects a topology. Give it to stream.From, ktable.From and the
// like, inside the function that was given the Builder.
type Builder struct {
	_ [0]func()
	graphBox
}

// Topology is a checked graph of operators.
type Topology struct {
	_ [0]func()
	graphBox
}

// Build calls build and checks the result. It reports every mistake at once,
// each with its file and line.
//
// Package app and the test driver call Build themselves. Call it directly to
// check or describe a topology.
func Build(build func(*Builder)) (*Topology, error) {
	if build == nil {
		return nil, errors.New("the function that builds the topology is nil")
	}
	g, err := graph.Build(func(g *graph.Graph) { build(new(opaque.Wrap[Builder](g))) })
	if err != nil {
		return nil, err
	}
	return new(opaque.Wrap[Topology](g)), nil
}
