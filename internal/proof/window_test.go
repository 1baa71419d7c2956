package proof

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

type shape struct {
	name                         string
	size, advance, offset, grace int64
}

func (c *trial) shape(more ...string) shape {
	w := shape{name: pick(c, append(more, "tumbling", "hopping", "session")...), size: c.between(1, 7), grace: pick[int64](c, 0, 0, 1, 2, 5)}
	if w.advance = w.size; w.name == "hopping" {
		w.advance = c.between((w.size+2)/3, w.size)
	}
	if (w.name == "tumbling" || w.name == "hopping") && c.oneIn(2) {
		w.offset = c.between(1-w.advance, w.advance-1)
	}
	return w
}

func (w shape) String() string {
	return fmt.Sprintf("%s windows of %d (advance %d, offset %d, grace %d)", w.name, w.size, w.advance, w.offset, w.grace)
}

func (w shape) windows() windows.Windows {
	switch w.name {
	case "session":
		return windows.Session(ms(w.size)).Grace(ms(w.grace))
	case "sliding":
		return windows.Sliding(ms(w.size)).Grace(ms(w.grace))
	case "hopping":
		return windows.Hopping(ms(w.size), ms(w.advance)).Offset(ms(w.offset)).Grace(ms(w.grace))
	}
	return windows.Tumbling(ms(w.size)).Offset(ms(w.offset)).Grace(ms(w.grace))
}

// cut fills the table member with the rows of each window [s, e), and notes
// those that are late. A row with no key is a group of its own.
func (w shape) cut(n *node, inputs ...*node) {
	var sides []string
	for side, in := range inputs {
		var rows string
		if w.name == "session" || w.name == "sliding" {
			rows = n.onTime(in, w.grace)
		} else {
			all := fmt.Sprintf(`(SELECT *, s + %[2]d AS e FROM (SELECT *, t - ((t - %[4]d) %% %[3]d + %[3]d) %% %[3]d - i * %[3]d AS s FROM %[1]s, hop) WHERE t < e)`,
				in.rows(), w.size, w.advance, w.offset)
			n.judge(in, fmt.Sprintf("SELECT k, id, t, s, e FROM %s WHERE e + %d <= stamp", all, w.grace))
			rows = fmt.Sprintf("(SELECT * FROM %s WHERE NOT e + %d <= stamp)", all, w.grace)
		}
		sides = append(sides, fmt.Sprintf("SELECT %d AS side, coalesce(k, 'none %[1]d ' || seq) AS grp, * FROM %s", side, rows))
	}
	const columns = "side, grp, k, id, n, t, h"
	query := "SELECT " + columns + ", s, e FROM x"
	switch w.name {
	case "session":
		query = fmt.Sprintf(`SELECT %[1]s, min(t) OVER session, max(t) OVER session + %[2]d FROM (
			SELECT *, total(opens) OVER (PARTITION BY grp ORDER BY t) AS number FROM (
				SELECT *, t - lag(t) OVER (PARTITION BY grp ORDER BY t) > %[2]d AS opens FROM x))
			WINDOW session AS (PARTITION BY grp, number)`, columns, w.size)
	case "sliding":
		query = fmt.Sprintf(`SELECT %[1]s, s, s + %[2]d + 1 FROM x
			JOIN (SELECT grp, t - %[2]d AS s FROM x UNION SELECT grp, t + 1 FROM x) USING (grp) WHERE t BETWEEN s AND s + %[2]d`, columns, w.size)
	}
	n.transient = true
	n.sql = append(n.sql, "DELETE FROM member", "WITH x AS ("+strings.Join(sides, " UNION ALL ")+") INSERT INTO member "+query)
}

// closes is the instalment that closes a window with some end.
func (w shape) closes(end string, inputs ...*node) string {
	if w.name == "session" {
		return passes(slowest(inputs...), fmt.Sprintf("%s + %d", end, w.grace))
	}
	return passes(slowest(inputs...), fmt.Sprintf("%s - 1 + %d", end, w.grace))
}

const windowSQL = "format('[%d,%d)', s, e)"

func windowText(key windows.Key[string]) string {
	return fmt.Sprintf("[%d,%d)", key.Start.UnixMilli(), key.End.UnixMilli())
}

func (c *trial) windowJoin(depth int) *node {
	left, right := c.streams(depth)
	k, w := c.anyKind(), c.shape()
	k.times = c.oneIn(2)
	n := c.node("%v join %v in %v, %v", left, right, w, k)
	w.cut(n, left, right)
	n.insert("id, n, k, t, h, phase", "%s", k.query(
		"coalesce(l.k, r.k), coalesce(l.e, r.e) - 1, iif(l.t ISNULL, r.h, l.h), "+w.closes("coalesce(l.e, r.e)", left, right),
		"(SELECT * FROM member WHERE side = 0)", "(SELECT * FROM member WHERE side = 1)", "l.k = r.k AND l.s = r.s"))
	return n.isStream(func(*topology.Builder) flow { return left.flow.Join(right.flow, w.windows(), k.spec(), n.named()) })
}

// dated copies each record's time into its value.
func (c *trial) dated(in *node) *node {
	n := c.after(in, "with its times")
	n.insert(streamColumns, "SELECT %s FROM %s", streamColumns, in.rows())
	return n.isStream(func(*topology.Builder) flow {
		return in.flow.MapRecords(func(r topology.Record[string, val]) (val, error) {
			return val{r.Value.ID, r.Value.N, r.Time.UnixMilli()}, nil
		})
	})
}

func (c *trial) coGroup(depth int) *node {
	left, right := c.streams(depth)
	left, right = c.dated(left), c.dated(right)
	w := c.shape()
	n := c.node("%v cogroup %v in %v", left, right, w)
	w.cut(n, left, right)
	list := func(side int) string {
		return fmt.Sprintf("coalesce(group_concat(id, ' ' ORDER BY t, id) FILTER (WHERE side = %d), '')", side)
	}
	n.insert("k, id, n, t, phase", "SELECT k, %s || %s || '|' || %s, sum(n), e - 1, %s FROM member GROUP BY grp, s",
		windowSQL, list(0), list(1), w.closes("e", left, right))
	return n.isStream(func(*topology.Builder) flow { return left.flow.CoGroup(right.flow, w.windows(), listSides, n.named()) })
}

// listSides lists both sides of a window as they come, but with equal times in
// order of ID.
func listSides(key windows.Key[string], left, right iter.Seq[val]) (out val) {
	list := func(side iter.Seq[val]) string {
		values := slices.Collect(side)
		if !slices.IsSortedFunc(values, func(a, b val) int { return cmp.Compare(a.At, b.At) }) {
			return "out of order"
		}
		slices.SortFunc(values, func(a, b val) int { return cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(a.ID, b.ID)) })
		var ids []string
		for _, v := range values {
			ids = append(ids, v.ID)
		}
		for v := range side { // a second time, as an iterator allows
			out.N += v.N
		}
		return strings.Join(ids, " ")
	}
	out.ID = windowText(key) + list(left) + "|" + list(right)
	return out
}

// A fold is an aggregate of some streams, whose order does not matter to it.
type fold struct {
	name   string
	inputs []*node
}

func (c *trial) fold(depth int) fold {
	f := fold{pick(c, "count", "reduce", "aggregate", "group"), []*node{c.stream(depth)}}
	for f.name == "group" && len(f.inputs) < 3 && (len(f.inputs) == 1 || c.oneIn(2)) {
		f.inputs = append(f.inputs, c.stream(0))
	}
	return f
}

func (f fold) String() string { return fmt.Sprint(f.name, " of ", f.inputs) }

func (f fold) sql() string {
	switch f.name {
	case "count":
		return "count(*)"
	case "reduce":
		return "sum(n)"
	}
	return "sum(1000 + n * (side + 1))"
}

func addSide(side int) func(int64, val) int64 {
	return func(sum int64, v val) int64 { return sum + 1000 + v.N*int64(side+1) }
}

func addValues(a, b val) val { return val{N: a.N + b.N} }

func number(n int64) val { return val{N: n} }

func numberOf(v val) val { return val{N: v.N} }

func (f fold) group() stream.Grouped[string, int64] {
	g := stream.Group(f.inputs[0].flow, addSide(0))
	for i, in := range f.inputs[1:] {
		g = g.And(in.flow, addSide(i+1))
	}
	return g
}

func (f fold) in(w shape, options ...topology.Option) ktable.Table[windows.Key[string], val] {
	cut := f.inputs[0].flow.Window(w.windows())
	switch f.name {
	case "count":
		return cut.Count(options...).MapValues(number)
	case "reduce":
		return cut.Reduce(addValues, options...).MapValues(numberOf)
	}
	if w.name == "session" {
		options = append(options, stream.Merging(func(a, b int64) int64 { return a + b }))
	}
	if f.name == "group" {
		return f.group().AggregateIn(w.windows(), options...).MapValues(number)
	}
	return cut.Aggregate(addSide(0), options...).MapValues(number)
}

func (c *trial) closedWindows(depth int) *node { return c.closed(c.fold(depth), c.shape("sliding")) }

// recount counts an operator's results by the millisecond, which loses any that
// comes behind the operator's own watermark.
func (c *trial) recount(int) *node {
	c.spread, c.phases = min(c.spread, 2), max(c.phases, 6)
	in := pick(c, (*trial).intervalJoin, (*trial).intervalJoin, (*trial).windowJoin, (*trial).closedWindows, (*trial).asOfJoin)(c, 0)
	if c.oneIn(3) {
		in = c.rekey(in)
	}
	return c.closed(fold{"count", []*node{in}}, shape{name: "tumbling", size: 1, advance: 1})
}

// closed reads a windowed aggregate as a stream, in which each window must come
// once.
func (c *trial) closed(f fold, w shape) *node {
	n := c.node("%v in %v", f, w)
	w.cut(n, f.inputs...)
	n.insert("k, id, n, t, phase", "SELECT k, %s, %s, e - 1, %s FROM member WHERE k NOTNULL GROUP BY k, s", windowSQL, f.sql(), w.closes("e", f.inputs...))
	return n.isStream(func(*topology.Builder) flow {
		return stream.FromTable(f.in(w, n.named())).Map(func(key windows.Key[string], v val) (string, val) {
			return key.Key, val{ID: windowText(key), N: v.N}
		})
	})
}

func (c *trial) updatedWindows(depth int) *node {
	f, w := c.fold(depth), c.shape("sliding")
	n := c.node("%v in %v, with updates", f, w)
	w.cut(n, f.inputs...)
	n.insert("k, n", "SELECT k || %s, %s FROM member WHERE k NOTNULL GROUP BY k, s", windowSQL, f.sql())
	return n.isTableBy(func(key windows.Key[string]) string { return key.Key + windowText(key) }, func(*topology.Builder) ktable.Table[windows.Key[string], val] {
		return f.in(w, n.named(), stream.EmitUpdates())
	})
}
