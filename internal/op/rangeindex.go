package op

import (
	"cmp"
	"math/rand/v2"
)

// A rangeIndex finds the closed ranges that hold a point, in logarithmic time
// plus time for each found. It is a treap by low bound and then row, in which
// each node knows the highest bound beneath it.
type rangeIndex[J any] struct {
	root    *rangeNode[J]
	compare func(a, b J) int
}

type rangeNode[J any] struct {
	low, high, reach J
	row              string
	priority         uint32
	left, right      *rangeNode[J]
}

func (x *rangeIndex[J]) order(low J, row string, n *rangeNode[J]) int {
	return cmp.Or(x.compare(low, n.low), cmp.Compare(row, n.row))
}

func (x *rangeIndex[J]) refresh(n *rangeNode[J]) *rangeNode[J] {
	n.reach = n.high
	for _, child := range [...]*rangeNode[J]{n.left, n.right} {
		if child != nil && x.compare(child.reach, n.reach) > 0 {
			n.reach = child.reach
		}
	}
	return n
}

// split parts a tree into what comes before an entry and after it, leaving
// the entry out.
func (x *rangeIndex[J]) split(n *rangeNode[J], low J, row string) (before, after *rangeNode[J]) {
	if n == nil {
		return nil, nil
	}
	switch order := x.order(low, row, n); {
	case order < 0:
		before, n.left = x.split(n.left, low, row)
		return before, x.refresh(n)
	case order > 0:
		n.right, after = x.split(n.right, low, row)
		return x.refresh(n), after
	}
	return n.left, n.right
}

func (x *rangeIndex[J]) concat(a, b *rangeNode[J]) *rangeNode[J] {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	case a.priority > b.priority:
		a.right = x.concat(a.right, b)
		return x.refresh(a)
	}
	b.left = x.concat(a, b.left)
	return x.refresh(b)
}

func (x *rangeIndex[J]) insert(low, high J, row string) {
	before, after := x.split(x.root, low, row)
	x.root = x.concat(x.concat(before, &rangeNode[J]{low: low, high: high, reach: high, row: row, priority: rand.Uint32()}), after)
}

func (x *rangeIndex[J]) remove(low J, row string) { x.root = x.concat(x.split(x.root, low, row)) }

// holding visits the rows whose ranges hold a point, in order.
func (x *rangeIndex[J]) holding(n *rangeNode[J], point J, visit func(row string)) {
	for ; n != nil && x.compare(point, n.reach) <= 0; n = n.right {
		if x.holding(n.left, point, visit); x.compare(point, n.low) < 0 {
			return
		}
		if x.compare(point, n.high) <= 0 {
			visit(n.row)
		}
	}
}
