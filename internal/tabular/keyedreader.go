package tabular

import (
	"cmp"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Keying names the columns that hold the parts of a record other than its value.
type Keying struct {
	// Key is the key's column, or a column for each field of a struct key. By
	// default it is "key", if there is one.
	Key []string
	// NoKey leaves keys out. NeedKey makes the default column a must.
	NoKey, NeedKey bool
	// Time is the column of the record's timestamp, if any.
	Time string
}

// ErrNoKey reports a file that lacks keys which are needed.
var ErrNoKey = errors.New(`there is no column "key"`)

// KeyedRow is a record. A nil Key or Value is a null.
type KeyedRow[K, V any] struct {
	Key   *K
	Value *V
	Time  time.Time
	Line  int
	Raw   string
}

// KeyedReader reads rows as records. A row whose value has no cell filled, or
// whose member "value" is null, has a null value.
type KeyedReader[K, V any] struct {
	rows *Reader[V]
	Keying
	// keyFields is set if the key is spread over the columns of Key.
	keyFields []field
	// valueName is the member that can hold a JSON row's value, or "" if none can.
	valueName                   string
	optionalKey, whole, started bool
}

// NewKeyedReader is NewReader for records. With V of struct{}, a line of JSON
// Lines need not be JSON unless a column is read from it.
func NewKeyedReader[K, V any](in io.Reader, name string, opts Options, keying Keying) (*KeyedReader[K, V], error) {
	rows, err := NewReader[V](in, name, opts)
	if err != nil {
		return nil, err
	}
	r := &KeyedReader[K, V]{rows: rows, Keying: keying, valueName: cmp.Or(opts.ValueColumn, "value")}
	t := deref(reflect.TypeFor[V]())
	r.whole = isRecord(t) || t.Kind() == reflect.Map || t.Kind() == reflect.Interface
	fields, _ := fieldsOf(t, "")
	if rows.json == nil || t == reflect.TypeFor[struct{}]() || isRecord(t) && hasField(fields, r.valueName) {
		r.valueName = ""
	}
	if r.Time != "" {
		if err := rows.Require(r.Time); err != nil {
			return nil, err
		}
	}
	return r, r.findKey()
}

func hasField(fields []field, name string) bool {
	return slices.ContainsFunc(fields, func(f field) bool {
		outer, _, _ := strings.Cut(f.name, ".")
		return fold(f.name) == fold(name) || fold(outer) == fold(name)
	})
}

func (r *KeyedReader[K, V]) findKey() (err error) {
	if r.NoKey {
		r.Key = nil
		return nil
	}
	if r.optionalKey = r.Key == nil; r.optionalKey {
		r.Key = []string{"key"}
	}
	if len(r.Key) > 1 || isRecord(deref(reflect.TypeFor[K]())) && r.rows.Require(r.Key...) != nil {
		if r.keyFields, err = keyFields[K](r.Key); err != nil {
			return fmt.Errorf("%s: %w", r.rows.src.name, err)
		}
		r.Key = nil
		for _, f := range r.keyFields {
			r.Key = append(r.Key, f.name)
		}
	}
	switch err := r.rows.Require(r.Key...); {
	case err == nil || !r.optionalKey:
		return err
	case r.NeedKey:
		return fmt.Errorf("%s: %w among %.40q", r.rows.src.name, ErrNoKey, r.rows.src.header.cells[:min(r.rows.src.header.named, 40)])
	}
	r.Key = nil
	return nil
}

// keyFields gives a key's fields the names in order. One name is a struct's prefix.
func keyFields[K any](names []string) ([]field, error) {
	t := reflect.TypeFor[K]()
	fields, err := fieldsOf(t, names[0])
	if err == nil && len(names) > 1 && len(names) != len(fields) {
		return nil, fmt.Errorf("%d key columns are named, and a key of type %s takes %d", len(names), t, len(fields))
	}
	for i := range fields {
		if len(names) > 1 {
			fields[i].name = names[i]
		} else if isRecord(deref(t)) {
			fields[i].name = names[0] + "." + fields[i].name
		}
	}
	return fields, err
}

// Next is Reader.Next for records.
func (r *KeyedReader[K, V]) Next() (KeyedRow[K, V], error) {
	row, err := r.rows.Next()
	out := KeyedRow[K, V]{Value: &row.Value, Line: row.Line, Raw: row.Raw}
	if _, bad := errors.AsType[*RowError](err); err != nil && (!bad || row.src.checkText(row.Raw) != nil) {
		return out, err
	}
	switch {
	case r.rows.json != nil && reflect.TypeFor[V]() == reflect.TypeFor[struct{}]():
		err = nil
	case r.blank(row):
		out.Value, err = nil, nil
	case r.wrapped(row.Raw):
		var present bool
		if row.Value, present, err = row.Column[V](r.valueName); !present {
			out.Value = nil
		}
	}
	if err == nil && !r.started {
		r.started, err = true, r.checkFirst(row)
	}
	if err == nil && r.Key != nil && (!r.optionalKey || r.NeedKey || r.rows.json == nil || has(row.Raw, r.Key[0])) {
		out.Key, err = r.key(row)
	}
	if err == nil && r.Time != "" {
		out.Time, err = row.Time(r.Time)
	}
	return out, err
}

func has(line, name string) bool {
	raw, _ := member([]byte(trim(line)), name)
	return raw != nil
}

// checkFirst treats the first line of JSON as a header, so that a misspelt
// column does not make every row a bad one to be skipped.
func (r *KeyedReader[K, V]) checkFirst(row Row[V]) error {
	for _, name := range append(slices.Clone(r.Key), r.Time) {
		switch {
		case r.rows.json == nil || name == "" || has(row.Raw, name):
		case name == r.Time || !r.optionalKey:
			return fmt.Errorf("%s line %d: the first row has no field %q", row.src.name, row.Line, name)
		case r.NeedKey:
			return fmt.Errorf("%s line %d: %w", row.src.name, row.Line, ErrNoKey)
		}
	}
	return nil
}

func (r *KeyedReader[K, V]) blank(row Row[V]) bool {
	if r.rows.json != nil {
		return trim(row.Raw) == "null"
	}
	return row.cells != nil && !slices.ContainsFunc(r.rows.bindings, func(b binding) bool { return !b.isNull(row.cells[b.column.index], b.typ) })
}

// wrapped reports whether a line holds its value in a member. A value that could
// be the whole line is looked for there only if nothing else could be part of it.
func (r *KeyedReader[K, V]) wrapped(line string) bool {
	if r.valueName == "" || r.whole && !strings.Contains(line, `"`+r.valueName+`"`) {
		return false
	}
	if !r.whole {
		return has(line, r.valueName)
	}
	m, _ := parseMembers([]byte(trim(line)))
	for name := range m {
		if name != r.valueName && name != r.Time && !slices.Contains(r.Key, name) && !slices.Contains([]string{"key", "time", "partition", "offset", "headers"}, name) {
			return false
		}
	}
	return m[r.valueName].Kind() == '{' || m[r.valueName].Kind() == 'n'
}

func (r *KeyedReader[K, V]) key(row Row[V]) (*K, error) {
	if r.keyFields == nil {
		key, present, err := row.Column[K](r.Key[0])
		if !present {
			return nil, err
		}
		return &key, nil
	}
	var key K
	complete, some := true, false
	for _, f := range r.keyFields {
		c, err := row.src.column(f.name)
		var cell string
		if err == nil && c.index >= 0 {
			cell = row.cells[c.index]
		} else if err == nil {
			cell, err = memberText(row.Raw, f.name)
		}
		if err == nil && c.isNull(cell, f.typ) {
			complete = complete && (f.optional || nullable(f.typ))
		} else if err == nil {
			v, _ := f.in(reflect.ValueOf(&key).Elem(), true)
			some, err = true, c.parse(cell, v)
		}
		if err != nil {
			return nil, row.fault(c, f.name, err)
		}
	}
	// As in SQL, a key with a null part matches nothing.
	if !complete || !some {
		return nil, nil
	}
	return &key, nil
}

func memberText(line, name string) (string, error) {
	raw, err := member([]byte(trim(line)), name)
	switch {
	case err != nil || raw.Kind() == 'n':
		return "", err
	case raw == nil:
		return "", errors.New("the row has no such field")
	case raw.Kind() == '"':
		raw, err = jsontext.AppendUnquote(nil, raw)
	}
	return string(raw), err
}

// BytesRead is Reader.BytesRead.
func (r *KeyedReader[K, V]) BytesRead() int64 { return r.rows.BytesRead() }
