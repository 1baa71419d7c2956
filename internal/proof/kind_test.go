package proof

import (
	"fmt"
	"strings"
	"time"

	"github.com/braid/braid/join"
)

// A kind is a join's spec. In its SQL the two sides are l and r.
type kind struct {
	name  string
	where bool
	times bool // results show the times of both sides
}

// anyKind picks from all six kinds, and leftKind from those that only look the
// right side up.
func (c *trial) anyKind() kind {
	return kind{name: pick(c, "inner", "left", "right", "full", "semi", "anti"), where: c.oneIn(2)}
}

func (c *trial) leftKind() kind {
	return kind{name: pick(c, "inner", "left", "semi", "anti"), where: c.oneIn(2)}
}

func (k kind) String() string {
	if k.where {
		return k.name + " where (l.N + r.N) % 3 > 0"
	}
	return k.name
}

func (k kind) pairs() bool { return k.name != "semi" && k.name != "anti" }

func (k kind) spec() join.Spec[val, val, val] {
	both := func(l, r join.Maybe[val]) val {
		a, b := l.Or(val{ID: "-"}), r.Or(val{ID: "-"})
		return val{ID: "(" + a.ID + "," + b.ID + ")", N: (3*a.N + 5*b.N + 1) % 97}
	}
	spec := map[string]join.Spec[val, val, val]{
		"inner": join.Inner(func(l, r val) val { return both(join.Some(l), join.Some(r)) }),
		"left":  join.Left(func(l val, r join.Maybe[val]) val { return both(join.Some(l), r) }),
		"right": join.Right(func(l join.Maybe[val], r val) val { return both(l, join.Some(r)) }),
		"full":  join.Full(both),
		"semi":  join.Semi[val, val](),
		"anti":  join.Anti[val, val](),
	}[k.name]
	if k.where {
		spec = spec.Where(func(l, r val) bool { return (l.N+r.N)%3 > 0 })
	}
	if !k.times {
		return spec
	}
	text := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return fmt.Sprint(t.UnixMilli())
	}
	return spec.WithTimes(func(v val, at join.Times) val {
		v.ID += text(at.Left) + "/" + text(at.Right)
		return v
	})
}

// query selects a result's id and n, and then further columns.
func (k kind) query(columns, left, right, on string) string {
	if k.where {
		on += " AND (l.n + r.n) % 3 > 0"
	}
	id, n := "'(' || coalesce(l.id, '-') || ',' || coalesce(r.id, '-') || ')'", "(3 * coalesce(l.n, 0) + 5 * coalesce(r.n, 0) + 1) % 97"
	from := fmt.Sprintf("%s l %s JOIN %s r ON %s", left, strings.ToUpper(k.name), right, on)
	if !k.pairs() {
		// The outer r is all nulls, so that the same columns serve every kind.
		id, n = "l.id", "l.n"
		from = fmt.Sprintf("%s l LEFT JOIN %s r ON FALSE WHERE EXISTS (SELECT 1 FROM %[2]s r WHERE %s) = %t", left, right, on, k.name == "semi")
	}
	if k.times {
		id += " || coalesce(l.t, '') || '/' || coalesce(r.t, '')"
	}
	return fmt.Sprintf("SELECT %s, %s, %s FROM %s", id, n, columns, from)
}
