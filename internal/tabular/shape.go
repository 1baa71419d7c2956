package tabular

import (
	"cmp"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
)

// A shape is what the writer and the reader of records must agree on to tell a
// value's own columns from those that are added to it.
type shape struct {
	// own holds the fields of a value that is a struct.
	own []field
	// valueName is the member that holds a null value, or one that is not spread.
	valueName string
	// bare says that a zero value has no members in JSON.
	bare bool
}

func shapeOf(t reflect.Type, valueColumn string) shape {
	s := shape{valueName: cmp.Or(valueColumn, "value")}
	if t = deref(t); !isRecord(t) {
		return s
	}
	s.own, _ = fieldsOf(t, "")
	data := zeroJSON(t)
	zero, err := parseMembers(data)
	s.bare = err == nil && len(zero) == 0
	// Such a zero value would be written just as a null one is.
	if v, _ := member(data, s.valueName); len(zero) == 1 && v.Kind() == 'n' {
		s.valueName = addedPrefix + s.valueName
	}
	return s
}

// zeroJSON encodes the zero value of t, or gives nil if it has no encoding.
func zeroJSON(t reflect.Type) []byte {
	// A field's own marshaler need not be ready for a zero value.
	defer func() { _ = recover() }()
	data, _ := json.Marshal(reflect.New(t).Interface())
	return data
}

const addedPrefix = "record_"

// freeName returns the name under which a column is added beside taken.
func freeName(taken []field, name string) string {
	for name != "" && hasField(taken, name) {
		name = addedPrefix + name
	}
	return name
}

func hasField(fields []field, name string) bool {
	return slices.ContainsFunc(fields, func(f field) bool {
		outer, _, _ := strings.Cut(f.name, ".")
		return fold(f.name) == fold(name) || fold(outer) == fold(name)
	})
}
