package avro

import (
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/braid/braid/serde/avro/internal/schema"
)

// SchemaOf returns a schema for T. A struct is a record named after its Go type,
// a pointer is a union with null that defaults to null, a time.Time is a
// timestamp-micros, and a type with the text methods is a string.
//
// An option in a field's tag chooses a logical type, and a big.Rat needs one:
//
//	Placed time.Time `avro:"placed,timestamp-millis"`
//	Price  big.Rat   `avro:"price,decimal=10.2"` // precision and scale
//
// Enums, other unions, namespaces and other defaults need a written schema.
func SchemaOf[T any]() (string, error) {
	d := deriver{names: map[reflect.Type]string{}, taken: map[string]bool{}}
	tree, err := d.derive(pointee(reflect.TypeFor[T]()), "", 0)
	if err != nil {
		return "", fmt.Errorf("avro: %v: %w", reflect.TypeFor[T](), err)
	}
	text, err := json.Marshal(tree)
	return string(text), err
}

// definition is a schema's JSON object. Its Type and the other untyped members
// hold a name, a union's list or another definition.
type definition struct {
	Name      string         `json:"name,omitzero"`
	Type      any            `json:"type"`
	Fields    []definition   `json:"fields,omitzero"`
	Items     any            `json:"items,omitzero"`
	Values    any            `json:"values,omitzero"`
	Size      int            `json:"size,omitzero"`
	Logical   string         `json:"logicalType,omitzero"`
	Precision int            `json:"precision,omitzero"`
	Scale     int            `json:"scale,omitzero"`
	Default   jsontext.Value `json:"default,omitzero"`
}

type deriver struct {
	names map[reflect.Type]string
	taken map[string]bool
}

var (
	avroName    = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
	decimalTag  = regexp.MustCompile(`^decimal=(\d{1,4})(?:\.(\d{1,4}))?$`)
	primitiveOf = map[reflect.Kind]string{
		reflect.Bool: "boolean", reflect.String: "string", reflect.Float32: "float", reflect.Float64: "double",
		reflect.Int8: "int", reflect.Int16: "int", reflect.Int32: "int", reflect.Uint8: "int", reflect.Uint16: "int",
		reflect.Int: "long", reflect.Int64: "long", reflect.Uint: "long", reflect.Uint32: "long", reflect.Uint64: "long",
	}
)

func (d deriver) derive(t reflect.Type, option string, depth int) (any, error) {
	if depth > schema.MaxDepth {
		return nil, errors.New("only a struct can contain itself")
	}
	if name, ok := d.names[t]; ok && option == "" {
		return name, nil
	}
	container := !isText(t) && !isOctets(t, reflect.Slice)
	switch {
	case t.Kind() == reflect.Pointer && t.Elem().Kind() != reflect.Pointer:
		inner, err := d.derive(t.Elem(), option, depth+1)
		return []any{"null", inner}, err
	case container && t.Kind() == reflect.Slice:
		inner, err := d.derive(t.Elem(), option, depth+1)
		return definition{Type: "array", Items: inner}, err
	case container && t.Kind() == reflect.Map && t.Key().Kind() == reflect.String:
		inner, err := d.derive(t.Elem(), option, depth+1)
		return definition{Type: "map", Values: inner}, err
	case option != "":
		return logicalOption(option)
	case t == timeType:
		return logicalOption("timestamp-micros")
	case t == ratType:
		return nil, errors.New("a big.Rat needs a precision and scale, as in `avro:\",decimal=10.2\"`")
	case isOctets(t, reflect.Array) && t.Len() == 16 && t.Name() == "UUID":
		return logicalOption("uuid")
	case isText(t):
		return "string", nil
	case isOctets(t, reflect.Slice):
		return "bytes", nil
	case isOctets(t, reflect.Array):
		return definition{Type: "fixed", Name: d.name(t, "Fixed"+strconv.Itoa(t.Len())), Size: t.Len()}, nil
	case t.Kind() == reflect.Struct:
		return d.record(t, depth)
	}
	if name, ok := primitiveOf[t.Kind()]; ok {
		return name, nil
	}
	return nil, fmt.Errorf("the Go type %v has no Avro type; change it, or tag the field `avro:\"-\"`", t)
}

func (d deriver) record(t reflect.Type, depth int) (any, error) {
	fields, err := fieldsOf(t)
	if err != nil {
		return nil, err
	}
	if len(fields) == 0 && t.NumField() > 0 {
		return nil, fmt.Errorf("%v has no exported field, so nothing of it would be written", t)
	}
	record := definition{Type: "record", Name: d.name(t, "Record"), Fields: []definition{}}
	for _, f := range fields {
		field := definition{Name: f.name}
		if !avroName.MatchString(f.name) {
			return nil, schema.InField(f.name, errors.New("an Avro name has only letters, digits and underscores; give one in an avro tag"))
		}
		if field.Type, err = d.derive(f.typ, f.option, depth+1); err != nil {
			return nil, schema.InField(f.name, err)
		}
		if f.typ.Kind() == reflect.Pointer {
			field.Default = jsontext.Value("null")
		}
		record.Fields = append(record.Fields, field)
	}
	return record, nil
}

func (d deriver) name(t reflect.Type, anonymous string) string {
	base, _, _ := strings.Cut(t.Name(), "[")
	if !avroName.MatchString(base) {
		base = anonymous
	}
	name := base
	for i := 2; d.taken[name] || schema.Reserved(name); i++ {
		name = base + strconv.Itoa(i)
	}
	d.names[t], d.taken[name] = name, true
	return name
}

func logicalOption(option string) (any, error) {
	if m := decimalTag.FindStringSubmatch(option); m != nil {
		precision, _ := strconv.Atoi(m[1])
		scale, _ := strconv.Atoi(cmp.Or(m[2], "0"))
		if precision < 1 || precision > schema.MaxPrecision || scale > precision {
			return nil, fmt.Errorf("in %q, the precision must be from 1 to %d, and the scale no greater", option, schema.MaxPrecision)
		}
		return definition{Type: "bytes", Logical: "decimal", Precision: precision, Scale: scale}, nil
	}
	if kind, ok := schema.Underlying(option); ok {
		return definition{Type: kind.String(), Logical: option}, nil
	}
	return nil, fmt.Errorf("the tag option %q is not a logical type, such as date, timestamp-millis, uuid or decimal=10.2", option)
}
