package sqllookup

import (
	"database/sql"
	"database/sql/driver"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
)

// field is the part of a Go value that one column fills.
type field struct {
	name  string // empty for the whole value
	index []int
	typ   reflect.Type
}

func (f field) in(v reflect.Value) reflect.Value {
	if f.index == nil {
		return v
	}
	return v.FieldByIndex(f.index)
}

func isScalar(t reflect.Type) bool {
	return t.Kind() != reflect.Struct || t == reflect.TypeFor[time.Time]() ||
		reflect.PointerTo(t).Implements(reflect.TypeFor[sql.Scanner]()) || t.Implements(reflect.TypeFor[driver.Valuer]())
}

func fieldsOf(t reflect.Type) []field {
	if isScalar(t) {
		return []field{{typ: t}}
	}
	var fields []field
	for i := range t.NumField() {
		f := t.Field(i)
		switch name := f.Tag.Get("db"); {
		case name == "-":
		case f.Anonymous && name == "" && !isScalar(f.Type):
			for _, inner := range fieldsOf(f.Type) {
				inner.index = append([]int{i}, inner.index...)
				fields = append(fields, inner)
			}
		case f.IsExported():
			if name == "" {
				name = f.Name
			}
			fields = append(fields, field{name: name, index: []int{i}, typ: f.Type})
		}
	}
	return fields
}

// findColumn returns the column that name stands for.
func findColumn(columns []string, name string) (string, error) {
	if slices.Contains(columns, name) {
		return name, nil
	}
	var like []string
	for _, c := range columns {
		if strings.EqualFold(strings.ReplaceAll(c, "_", ""), strings.ReplaceAll(name, "_", "")) {
			like = append(like, c)
		}
	}
	switch len(like) {
	case 1:
		return like[0], nil
	case 0:
		return "", fmt.Errorf("there is no column %q among %q", name, columns)
	}
	return "", fmt.Errorf("%q could be any of the columns %q", name, like)
}

// rowColumns returns the column for each field of a row.
func rowColumns(fields []field, columns, keys []string) ([]string, error) {
	if len(fields) == 1 && fields[0].name == "" {
		rest := slices.DeleteFunc(slices.Clone(columns), func(c string) bool { return slices.Contains(keys, c) })
		if len(rest) != 1 {
			return nil, fmt.Errorf("row type %v takes one column, but besides the key there are %q (use a struct, or sqllookup.Query)", fields[0].typ, rest)
		}
		return rest, nil
	}
	found := make([]string, len(fields))
	for i, f := range fields {
		var err error
		if found[i], err = findColumn(columns, f.name); err != nil {
			return nil, fmt.Errorf("%w (name the field's column with a tag, `db:\"name\"`, or leave it out with `db:\"-\"`)", err)
		}
	}
	return found, nil
}

// targets appends pointers to the fields of *v.
func targets[T any](dst []any, v *T, fields []field) []any {
	whole := reflect.ValueOf(v).Elem()
	for _, f := range fields {
		dst = append(dst, f.in(whole).Addr().Interface())
	}
	return dst
}
