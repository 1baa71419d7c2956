package proof

import (
	"fmt"
	"strings"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/cdc"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

const changeColumns = "k, id, n, t, stamp, phase, gone"

// table makes a table with up to depth joins or aggregates in a row.
func (c *trial) table(depth int) *node {
	var n *node
	switch {
	case depth > 0:
		n = pick(c, (*trial).primaryJoin, (*trial).foreignJoin, (*trial).foreignJoin, (*trial).joinOn, (*trial).groupBy, (*trial).aggregate)(c, depth-1)
	case c.oneIn(5):
		n = c.changes()
	default:
		n = c.tableSource(c.topic(true))
	}
	if c.oneIn(8) {
		n = c.suppressed(n)
	}
	return c.filtered(n)
}

// tables makes the sides of a join, which can be one table.
func (c *trial) tables(depth int) (left, right *node) {
	if left = c.table(depth); c.oneIn(8) {
		return left, left
	}
	if right = c.table(min(depth, c.IntN(2))); c.oneIn(2) {
		return right, left
	}
	return left, right
}

func (c *trial) tableSource(in *topic) *node {
	n := c.node("table %s", in.Name())
	n.clock = []string{in.Name()}
	n.insert(changeColumns, "SELECT %s FROM %s WHERE k NOTNULL ORDER BY seq", changeColumns, rowsOf(in.Name()))
	return n.isTable(func(b *topology.Builder) table { return ktable.From(b, in.Topic, in.options()...) })
}

// changes reads a database's change messages, some of which change a row's key.
func (c *trial) changes() *node {
	type row struct {
		PK, ID string
		N      int64
	}
	in, format := c.topic(true), pick(c, "Canal", "Debezium")
	messages := topology.NewTopic(in.Name(), serde.Bytes(), cdc.Canal[row]())
	if format == "Debezium" {
		messages = topology.NewTopic(in.Name(), serde.Bytes(), cdc.Debezium[row]())
	}
	for i := range in.records {
		r, other := &in.records[i], in.records[c.IntN(i+1)]
		if r.noKey {
			r.key, r.noKey = fmt.Sprint("only in ", r.partition), false
		}
		if !r.noValue && other.partition == r.partition && !other.noKey && c.oneIn(2) {
			r.was = &other.key
		}
	}
	in.write = func(d *testdriver.TopologyTestDriver, r record) {
		change := cdc.Change[row]{After: &row{r.key, r.ID, r.N}, Time: time.UnixMilli(r.At + 1_000_000)}
		if r.noValue {
			change.Before, change.After = change.After, nil
		} else if r.was != nil {
			change.Before = &row{PK: *r.was}
		}
		d.Input(messages).Partition(int(r.partition)).Queue(topology.Record[[]byte, []cdc.Change[row]]{NoKey: true, Value: []cdc.Change[row]{change}})
	}
	n := c.node("table from the %s messages of %s", format, in.Name())
	n.insert(changeColumns, "SELECT %s FROM %s ORDER BY seq", changeColumns, rowsOf(in.Name()))
	return n.isTable(func(b *topology.Builder) table {
		return ktable.FromChanges(b, messages, func(r row) string { return r.PK }).MapValues(func(r row) val { return val{ID: r.ID, N: r.N} })
	})
}

// filtered sometimes puts a filter on a table.
func (c *trial) filtered(in *node) *node {
	if !c.oneIn(5) {
		return in
	}
	n := c.after(in, "where N % 4 > 0")
	n.insert(changeColumns, "SELECT k, id, n, t, stamp, phase, gone OR n %% 4 = 0 FROM %s ORDER BY seq", in.rows())
	return n.isTable(func(*topology.Builder) table {
		return in.table.Filter(func(_ string, v val) bool { return v.N%4 > 0 })
	})
}

func (c *trial) suppressed(in *node) *node {
	n := c.node("%v without unchanged rows", in)
	n.insert("k, id, n", "SELECT k, id, n FROM %s", in.current())
	return n.isTable(func(*topology.Builder) table { return in.table.SuppressUnchanged(n.named()) })
}

func (c *trial) primaryJoin(depth int) *node {
	left, right := c.tables(depth)
	k := c.anyKind()
	k.where = k.where && k.name != "full" // which Build refuses
	n := c.node("%v join %v by primary key, %v", left, right, k)
	n.insert("id, n, k", "%s", k.query("coalesce(l.k, r.k)", left.current(), right.current(), "l.k = r.k"))
	return n.isTable(func(*topology.Builder) table { return left.table.Join(right.table, k.spec(), n.named()) })
}

func (c *trial) foreignJoin(depth int) *node {
	left, right := c.tables(depth)
	k, own, key := c.leftKind(), c.oneIn(8), c.refSQL("l.n")
	if own {
		key = "l.k"
	}
	n := c.node("%v join %v by foreign key %s, %v", left, right, key, k)
	n.insert("id, n, k", "%s", k.query("l.k", left.current(), right.current(), "r.k = "+key))
	return n.isTable(func(*topology.Builder) table {
		if own {
			return left.table.JoinForeign(right.table, join.SameKey, k.spec(), n.named())
		}
		return left.table.JoinForeign(right.table, c.ref, k.spec(), n.named())
	})
}

func (c *trial) joinOn(depth int) *node {
	left, right := c.tables(depth)
	k := c.anyKind()
	n := c.node("%v join %v on N %% 4, where 3 is null, %v", left, right, k)
	n.insert("id, n, k", "%s", k.query("'<' || coalesce(l.k, '-') || '|' || coalesce(r.k, '-') || '>'",
		left.current(), right.current(), "nullif(l.n % 4, 3) = nullif(r.n % 4, 3)"))
	on := func(_ string, v val) (int64, bool) { return v.N % 4, v.N%4 != 3 }
	name := func(l, r join.Maybe[string]) string { return "<" + l.Or("-") + "|" + r.Or("-") + ">" }
	return n.isTable(func(*topology.Builder) table {
		return left.table.JoinOn(right.table, on, on, name, k.spec(), n.named())
	})
}

func (c *trial) groupBy(depth int) *node {
	var in *node
	switch {
	case depth > 0 && c.oneIn(3):
		in = c.regularJoin(depth - 1)
	case depth > 0 && c.oneIn(3) && !c.preloaded:
		in = c.updatedWindows(depth - 1)
	default:
		in = c.table(depth)
	}
	f := fold{name: pick(c, "count", "aggregate")}
	n := c.node("%s of %v grouped by N %% 3", f.name, in)
	n.insert("k, n", "SELECT ltrim(n %% 3, '0'), %s FROM (SELECT 0 AS side, n FROM %s) GROUP BY 1", f.sql(), in.current())
	return n.isTable(func(*topology.Builder) table {
		return in.regroup(func(v val) string { return keyName(v.N % 3) }, f.name == "count", n.named())
	})
}

func regroup[K any](t ktable.Table[K, val], by func(val) string, count bool, name topology.Option) table {
	groups := t.GroupBy(func(_ K, v val) string { return by(v) })
	if count {
		return groups.Count(name).MapValues(number)
	}
	return groups.Aggregate(addSide(0), func(sum int64, v val) int64 { return sum - 1000 - v.N }, name).MapValues(number)
}

// aggregate folds streams with no windows.
func (c *trial) aggregate(depth int) *node {
	f := c.fold(depth)
	n := c.node("%v", f)
	var sides []string
	for side, in := range f.inputs {
		sides = append(sides, fmt.Sprintf("SELECT %d AS side, k, n FROM %s", side, in.rows()))
	}
	n.insert("k, n", "SELECT k, %s FROM (%s) WHERE k NOTNULL GROUP BY k", f.sql(), strings.Join(sides, " UNION ALL "))
	return n.isTable(func(*topology.Builder) table {
		switch in := f.inputs[0].flow; f.name {
		case "count":
			return in.Count(n.named()).MapValues(number)
		case "reduce":
			return in.Reduce(addValues, n.named()).MapValues(numberOf)
		case "aggregate":
			return in.Aggregate(addSide(0), n.named()).MapValues(number)
		}
		return f.group().Aggregate(n.named()).MapValues(number)
	})
}
