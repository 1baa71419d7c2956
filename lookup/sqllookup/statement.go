package sqllookup

import (
	"context"
	"database/sql"
	"fmt"
	"reflect"
	"strings"
)

type dialect uint8

const (
	mysql dialect = iota
	postgres
	sqlite
)

// detect asks the server, since a driver may be wrapped or renamed.
func detect(ctx context.Context, pool *sql.DB) (dialect, error) {
	var version string
	err := pool.QueryRowContext(ctx, "SELECT version()").Scan(&version)
	switch {
	case err != nil && strings.Contains(err.Error(), "no such function"):
		return sqlite, nil
	case strings.Contains(version, "PostgreSQL"), strings.Contains(version, "CockroachDB"):
		return postgres, nil
	}
	return mysql, err
}

// maxParams stays within each limit on bind parameters: 65,535 in MySQL and
// PostgreSQL, and 999 in SQLite before 3.32.
func (d dialect) maxParams() int {
	if d == sqlite {
		return 999
	}
	return 4096
}

func (d dialect) quote(name string) string {
	q := `"`
	if d == mysql {
		q = "`"
	}
	return q + strings.ReplaceAll(name, q, q+q) + q
}

// statements writes the SQL of one source.
type statements struct {
	dialect
	from     string   // the table or subquery, as t
	keys     []string // qualified and quoted
	keyTypes []field
	columns  string // each with a comma before it
}

func (s *statements) param(key, column int) string {
	if s.dialect != postgres {
		return "?"
	}
	p := fmt.Sprintf("$%d", key*len(s.keys)+column+1)
	// Left to itself the parameter takes the column's type, and a key too large
	// for that is an error where it should be a miss.
	if t := s.keyTypes[column].typ; t.NumMethod() == 0 && reflect.Int <= t.Kind() && t.Kind() <= reflect.Uint64 {
		p += "::bigint"
	}
	return p
}

// list joins what item gives for each key column.
func (s *statements) list(sep string, item func(column int) string) string {
	parts := make([]string, len(s.keys))
	for c := range parts {
		parts[c] = item(c)
	}
	return strings.Join(parts, sep)
}

// byKeys selects the rows of n keys, each led by the position of its key.
//
// With "key IN (...)" the rows would have to be matched to the keys again in Go,
// which knows nothing of the column's collation. So the keys are a numbered
// table, joined by the database. Its first row comes from the key columns
// themselves and matches nothing: it gives the parameters their type and collation.
func (s *statements) byKeys(n int) string {
	if n == 1 {
		return fmt.Sprintf("SELECT 0%s FROM %s WHERE %s", s.columns, s.from,
			s.list(" AND ", func(c int) string { return s.keys[c] + " = " + s.param(0, c) }))
	}
	var b strings.Builder
	row := ", (%d, %s)"
	if s.dialect == mysql {
		row = " UNION ALL SELECT %d, %s"
		fmt.Fprintf(&b, "SELECT -1 AS column1, %s FROM %s WHERE 1 = 0",
			s.list(", ", func(c int) string { return fmt.Sprintf("%s AS column%d", s.keys[c], c+2) }), s.from)
	} else {
		fmt.Fprintf(&b, "VALUES (-1, %s)",
			s.list(", ", func(c int) string { return fmt.Sprintf("(SELECT %s FROM %s WHERE 1 = 0)", s.keys[c], s.from) }))
	}
	for i := range n {
		fmt.Fprintf(&b, row, i, s.list(", ", func(c int) string { return s.param(i, c) }))
	}
	join, plain := "JOIN", ""
	if s.dialect == sqlite {
		// CROSS JOIN keeps the keys as the outer loop, and "+" makes a column
		// compare as a bare parameter does.
		join, plain = "CROSS JOIN", "+"
	}
	return fmt.Sprintf("SELECT k.column1%s FROM (%s) k %s %s ON %s", s.columns, b.String(), join, s.from,
		s.list(" AND ", func(c int) string { return fmt.Sprintf("%s = %sk.column%d", s.keys[c], plain, c+2) }))
}

// all selects every row that passes where, each led by its key. A NULL key
// matches nothing, so its row is left out.
func (s *statements) all(where string) string {
	if where != "" {
		where = " AND (" + where + "\n)"
	}
	return fmt.Sprintf("SELECT %s%s FROM %s WHERE %s%s", strings.Join(s.keys, ", "), s.columns, s.from,
		s.list(" AND ", func(c int) string { return s.keys[c] + " IS NOT NULL" }), where)
}
