package task

import (
	"slices"

	"github.com/braid/braid/internal/millis"
)

// Reach is where a source's rows can come to.
type Reach struct {
	Links  map[*Link]bool
	Topics map[string]bool
}

// Reach follows a source through repartitions, and through the topics that the
// topology both writes and reads.
func (p *Plan) Reach(topic string) Reach {
	to, nodes := Reach{map[*Link]bool{}, map[string]bool{}}, map[int]bool{}
	for before := -1; len(nodes) > before; {
		before = len(nodes)
		for _, sub := range p.Subs {
			for _, n := range sub.Nodes {
				if n.Source != nil && (n.Source.Topic == topic || to.Topics[n.Source.Topic]) || to.Links[n.Receives] ||
					slices.ContainsFunc(n.Inputs, func(e Edge) bool { return nodes[e.Node] }) {
					if nodes[n.ID] = true; n.Sends != nil {
						to.Links[n.Sends] = true
					} else if v := p.Diagram.Vertices[n.Label.ID]; v.Kind == "sink" {
						to.Topics[v.Topic] = true
					}
				}
			}
		}
	}
	return to
}

// NextToEnd is for a bounded run that is at rest, with all other input ended.
// Of the open topics that the topology writes and reads, it picks one whose
// writers have finished, or else one in a cycle. It picks none while the rows
// that a task is waiting with, as for a lookup, may still come round.
func (p *Plan) NextToEnd(open []string, tasks []Stats) (topic string, ok bool) {
	writing := map[string]bool{}
	for _, t := range tasks {
		for _, o := range t.Operators {
			if v := p.Diagram.Vertices[o.Operator.ID]; o.Watermark != millis.Max {
				writing[v.Policy.DeadLetter] = true
				writing[v.Topic] = writing[v.Topic] || v.Kind == "sink"
			}
		}
	}
	i := slices.IndexFunc(open, func(topic string) bool { return !writing[topic] })
	if i < 0 && !slices.ContainsFunc(tasks, func(t Stats) bool { return t.Waiting }) {
		i = slices.IndexFunc(open, func(topic string) bool { return p.Reach(topic).Topics[topic] })
	}
	if i < 0 {
		return "", false
	}
	return open[i], true
}
