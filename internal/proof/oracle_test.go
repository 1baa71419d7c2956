package proof

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"

	_ "modernc.org/sqlite"
)

// never is a watermark before every time.
const never = -1 << 60

// The table r holds the rows of every topic and node; a table's are its changes,
// in order. phase is the instalment after which a row must be out, or null if
// only the end of the input need bring it.
//
// member is scratch space: the rows of each window of the operator in hand.
var schema = fmt.Sprintf(`
CREATE TABLE r (node TEXT, k TEXT, id TEXT DEFAULT '', n INT, t INT, stamp INT DEFAULT %d, h TEXT, phase INT, gone INT DEFAULT 0);
CREATE INDEX r_key ON r (node, k);
CREATE TABLE member (side INT, grp TEXT, k TEXT, id TEXT, n INT, t INT, h TEXT, s INT, e INT);
CREATE INDEX member_window ON member (k, s);
CREATE TABLE late (node TEXT, k TEXT, id TEXT, t INT, s INT, e INT);
CREATE TABLE watermark (topic TEXT, phase INT, w INT);
CREATE TABLE hop (i INT);
INSERT INTO hop VALUES (0), (1), (2), (3), (4), (5), (6), (7);`, never)

// A result is a record or a row as text, with the instalment that it came in or
// is due by.
type result struct {
	text  string
	phase int
}

type oracle struct {
	t  *testing.T
	db *sql.DB
}

func openOracle(t *testing.T) oracle {
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	db.SetMaxOpenConns(1) // each connection has a database of its own
	o := oracle{t, db}
	o.exec("PRAGMA temp_store = MEMORY;" + schema)
	return o
}

func (o oracle) must(err error, statement string) {
	if err != nil {
		o.t.Fatalf("%v in\n%s", err, statement)
	}
}

func (o oracle) exec(statement string) {
	_, err := o.db.Exec(statement)
	o.must(err, statement)
}

// answer returns the right results of each node, and under "late" the late records.
func (o oracle) answer(c *trial) map[string][]result {
	o.exec("BEGIN")
	defer o.exec("ROLLBACK")
	for _, in := range c.topics {
		o.load(in, c.phases)
	}
	want := map[string][]result{}
	for _, n := range c.nodes {
		for _, statement := range n.sql {
			o.exec(statement)
		}
		want[n.name] = o.query(n.result)
	}
	want["late"] = o.query(`SELECT format('%s: %s %s @%d [%d,%d)', node, quote(k), id, t, s, e), NULL FROM late`)
	return want
}

func (o oracle) load(in *topic, phases int) {
	stamps, after := in.watermarks(phases)
	var rows, marks []string
	for i, r := range in.records {
		add := func(key string, gone bool) {
			rows = append(rows, fmt.Sprintf("('%s', %s, '%s', %d, %d, %d, '%[3]s', %[7]d, %t)", in.Name(), key, r.ID, r.N, r.At, stamps[i], r.phase, gone))
		}
		if r.was != nil {
			add("'"+*r.was+"'", true)
		}
		if r.noKey {
			add("NULL", r.noValue)
		} else {
			add("'"+r.key+"'", r.noValue)
		}
	}
	if rows != nil {
		o.exec("INSERT INTO r VALUES " + strings.Join(rows, ","))
	}
	for phase, w := range after {
		marks = append(marks, fmt.Sprintf("('%s', %d, %d)", in.Name(), phase, w))
	}
	o.exec("INSERT INTO watermark VALUES " + strings.Join(marks, ","))
}

func (o oracle) query(statement string) (results []result) {
	rows, err := o.db.Query(statement)
	o.must(err, statement)
	defer rows.Close()
	for rows.Next() {
		var text string
		var phase sql.Null[int]
		if o.must(rows.Scan(&text, &phase), statement); !phase.Valid {
			phase.V = 1 << 30
		}
		results = append(results, result{text, phase.V})
	}
	o.must(rows.Err(), statement)
	return results
}

// rowsOf is all the rows of a node or a topic.
func rowsOf(name string) string {
	return fmt.Sprintf("(SELECT rowid AS seq, * FROM r WHERE node = '%s')", name)
}

func (n *node) rows() string { return rowsOf(n.name) }

// versions is a table's rows, each with the instalment that replaced it.
func versions(name string) string {
	return fmt.Sprintf(`(SELECT *, coalesce((SELECT min(phase) FROM r WHERE node = v.node AND k = v.k AND rowid > v.seq), 1000) AS until
		FROM %s v WHERE k NOTNULL AND NOT gone)`, rowsOf(name))
}

// current is the rows that stand in a table at the end.
func (n *node) current() string { return "(SELECT * FROM " + versions(n.name) + " WHERE until = 1000)" }

// insert gives the node the rows of a query for some columns of r.
func (n *node) insert(columns, format string, args ...any) {
	n.sql = append(n.sql, fmt.Sprintf("INSERT INTO r (node, %s) SELECT '%s', * FROM (%s)", columns, n.name, fmt.Sprintf(format, args...)))
}

// passes is the first instalment after which the watermark of a clock is above
// a time.
func passes(clock []string, time string) string {
	if clock == nil {
		return "NULL"
	}
	return fmt.Sprintf("(SELECT min(phase) FROM (SELECT phase, min(w) AS w FROM watermark WHERE topic IN ('%s') GROUP BY phase) WHERE w > %s)",
		strings.Join(clock, "', '"), time)
}

// slowest is the clock of an operator with these inputs.
func slowest(inputs ...*node) (clock []string) {
	for _, in := range inputs {
		if in.clock == nil {
			return nil
		}
		clock = append(clock, in.clock...)
	}
	return clock
}

// onTime is the rows of an input that are not late for n by more than grace. It
// notes the others as late.
func (n *node) onTime(in *node, grace int64) string {
	n.judge(in, fmt.Sprintf("SELECT k, id, t, 0, 0 FROM %s WHERE t + %d < stamp", in.rows(), grace))
	return fmt.Sprintf("(SELECT * FROM %s WHERE NOT t + %d < stamp)", in.rows(), grace)
}

// judge notes late rows, once for a stream that is joined with itself.
func (n *node) judge(in *node, query string) {
	statement := fmt.Sprintf("INSERT INTO late SELECT '%s', * FROM (%s)", n.name, query)
	if in.judged = true; !slices.Contains(n.sql, statement) {
		n.sql = append(n.sql, statement)
	}
}
