package proof

import (
	"fmt"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

const streamColumns = "k, id, n, t, stamp, h, phase"

// stream makes a stream with up to depth joins or windows in a row.
func (c *trial) stream(depth int) *node {
	var n *node
	if depth > 0 && !c.preloaded {
		n = pick(c, (*trial).intervalJoin, (*trial).intervalJoin, (*trial).intervalJoin, (*trial).windowJoin, (*trial).windowJoin,
			(*trial).coGroup, (*trial).closedWindows, (*trial).asOfJoin, (*trial).currentJoin, (*trial).globalJoin)(c, depth-1)
	} else {
		n = c.source()
	}
	for c.oneIn(3) {
		n = pick(c, (*trial).rekey, (*trial).rekey, (*trial).rekey, (*trial).repartition, (*trial).branch, (*trial).merge, (*trial).flatMap)(c, n)
	}
	return n
}

// streams makes the sides of a join, which can be one stream or stem from one.
func (c *trial) streams(depth int) (left, right *node) {
	switch left = c.stream(depth); c.IntN(10) {
	case 0:
		right = left
	case 1:
		right = c.rekey(left)
	default:
		right = c.stream(min(depth, c.IntN(4)/3))
	}
	if c.oneIn(2) {
		return right, left
	}
	return left, right
}

func (c *trial) source() *node {
	in := c.topic(false)
	n := c.node("stream %s", in.Name())
	n.clock = []string{in.Name()}
	n.insert(streamColumns, "SELECT %s FROM %s WHERE NOT gone", streamColumns, rowsOf(in.Name()))
	return n.isStream(func(b *topology.Builder) flow { return stream.From(b, in.Topic, in.options()...) })
}

// after makes a node that passes the rows of another on at once.
func (c *trial) after(in *node, says string) *node {
	n := c.node("%v %s", in, says)
	n.clock = in.clock
	return n
}

func (c *trial) rekey(in *node) *node {
	n := c.after(in, "keyed by ref")
	n.insert(streamColumns, "SELECT %s, id, n, t, stamp, h, phase FROM %s", c.refSQL("n"), in.rows())
	return n.isStream(func(*topology.Builder) flow { return in.flow.KeyByOptional(c.ref) })
}

func (c *trial) repartition(in *node) *node {
	tasks := 1 + c.Int32N(4)
	n := c.after(in, fmt.Sprintf("repartitioned to %d", tasks))
	n.insert(streamColumns, "SELECT %s FROM %s", streamColumns, in.rows())
	return n.isStream(func(*topology.Builder) flow { return in.flow.Repartition(stream.Partitions(int(tasks)), n.named()) })
}

func (c *trial) flatMap(in *node) *node {
	n := c.after(in, "with N % 3 copies of each record")
	n.insert(streamColumns, "SELECT %s FROM %s JOIN hop ON i < n %% 3", streamColumns, in.rows())
	return n.isStream(func(*topology.Builder) flow {
		return in.flow.FlatMapValues(func(_ string, v val) []val { return []val{v, v}[:v.N%3] })
	})
}

// branch sends some rows the long way round, so that others overtake them.
func (c *trial) branch(in *node) *node {
	n := c.after(in, "branched, with even N repartitioned, and merged")
	n.insert(streamColumns, "SELECT %s FROM %s", streamColumns, in.rows())
	return n.isStream(func(*topology.Builder) flow {
		even, odd := in.flow.Branch(func(_ string, v val) bool { return v.N%2 == 0 })
		return even.Repartition(topology.Named(n.name+"-even")).Merge(odd, n.named())
	})
}

func (c *trial) merge(in *node) *node {
	other := in
	if !c.oneIn(4) {
		other = c.source()
	}
	n := c.node("%v merged with %v", in, other)
	n.clock = slowest(in, other)
	n.insert(streamColumns, "SELECT %s FROM %s UNION ALL SELECT %[1]s FROM %[3]s", streamColumns, in.rows(), other.rows())
	return n.isStream(func(*topology.Builder) flow { return in.flow.Merge(other.flow, n.named()) })
}

func (c *trial) intervalJoin(depth int) *node {
	left, right := c.streams(depth)
	k := c.anyKind()
	k.times = c.oneIn(2)
	// The least and the most that a right time can exceed a left one by.
	least := c.between(-7, 4)
	most := least + c.between(0, 7)
	openLower, openUpper := c.Int64N(3)/2, c.Int64N(3)/2
	lower, upper := least-openLower, most+openUpper
	within, above, below := windows.Between(ms(lower), ms(upper)), ">=", "<="
	if openLower == 1 {
		within, above = within.ExcludeLower(), ">"
	}
	if openUpper == 1 {
		within, below = within.ExcludeUpper(), "<"
	}
	bounds := fmt.Sprintf("r.t %s l.t + %d AND r.t %s l.t + %d", above, lower, below, upper)
	n, clock := c.node("%v interval join %v on %s, %v", left, right, bounds, k), slowest(left, right)
	n.transient = true
	phase := fmt.Sprintf("CASE WHEN r.t ISNULL THEN max(l.phase, %s) WHEN l.t ISNULL THEN max(r.phase, %s) ELSE max(l.phase, r.phase) END",
		passes(clock, fmt.Sprint("l.t + ", most)), passes(clock, fmt.Sprint("r.t - ", least)))
	n.insert("id, n, k, t, h, phase", "%s", k.query(
		"coalesce(l.k, r.k), coalesce(max(l.t, r.t), l.t, r.t), iif(l.t ISNULL, r.h, l.h), "+phase,
		n.onTime(left, 0), n.onTime(right, 0), "l.k = r.k AND "+bounds))
	return n.isStream(func(*topology.Builder) flow { return left.flow.IntervalJoin(right.flow, within, k.spec(), n.named()) })
}

func (c *trial) regularJoin(depth int) *node {
	left, right := c.streams(min(depth, 1))
	k := c.anyKind()
	n := c.node("%v regular join %v, %v", left, right, k)
	// With no phase, a row replaces no other of its key.
	n.insert("id, n, k", "%s", k.query("coalesce(l.k, r.k, '')", left.rows(), right.rows(), "l.k = r.k"))
	return n.isTableBy(func(key join.RowKey[string]) string { return key.Key }, func(*topology.Builder) ktable.Table[join.RowKey[string], val] {
		return left.flow.RegularJoin(right.flow, k.spec(), n.named())
	})
}
