package avro

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/braid/braid/serde/avro/internal/schema"
)

// encodeFunc turns an addressable Go value into goavro's native form. The depth
// is there to stop at a cycle of pointers.
type encodeFunc func(v reflect.Value, depth int) (any, error)

func newWriter[T any](root *schema.Node) (func([]byte, T) ([]byte, error), error) {
	encode, err := encoders{}.compile(root, reflect.TypeFor[T]())
	if err != nil {
		return nil, err
	}
	encoder, err := schema.NewEncoder(root)
	if err != nil {
		return nil, err
	}
	return func(dst []byte, v T) ([]byte, error) {
		native, err := encode(reflect.ValueOf(&v).Elem(), 0)
		if err != nil {
			return dst, err
		}
		if dst == nil {
			dst = []byte{} // a value with no bytes is not a Kafka null
		}
		return encoder.Append(dst, native)
	}, nil
}

// encoders holds the records compiled so far, so that one can contain itself.
type encoders map[encoderKey]*encodeFunc

type encoderKey struct {
	node *schema.Node
	typ  reflect.Type
}

func (e encoders) compile(n *schema.Node, t reflect.Type) (encodeFunc, error) {
	switch {
	case n.Kind == schema.Null:
		if t.Kind() != reflect.Struct || t.NumField() > 0 {
			return nil, fmt.Errorf("%w; use struct{}", mismatch(n, t))
		}
		return func(reflect.Value, int) (any, error) { return nil, nil }, nil
	case t.Kind() == reflect.Pointer && t.Elem().Kind() == reflect.Pointer:
		return nil, mismatch(n, t)
	case n.Kind == schema.Union:
		return e.union(n, t)
	case t.Kind() == reflect.Pointer:
		elem, err := e.compile(n, t.Elem())
		return func(v reflect.Value, depth int) (any, error) {
			if v.IsNil() {
				return nil, notNullable(n)
			}
			return elem(v.Elem(), depth)
		}, err
	case n.Kind == schema.Record:
		key := encoderKey{n, t}
		if f, ok := e[key]; ok {
			return func(v reflect.Value, depth int) (any, error) { return (*f)(v, depth) }, nil
		}
		e[key] = new(encodeFunc)
		f, err := e.record(n, t)
		*e[key] = f
		return f, err
	case n.Kind == schema.Array:
		return e.array(n, t)
	case n.Kind == schema.Map:
		return e.entries(n, t)
	}
	c, ok := scalarFor(n, t)
	if !ok {
		return nil, mismatch(n, t)
	}
	return func(v reflect.Value, _ int) (any, error) { return c.encode(v) }, nil
}

func notNullable(n *schema.Node) error {
	return fmt.Errorf("the value is nil, which %s does not allow", n)
}

func (e encoders) record(n *schema.Node, t reflect.Type) (encodeFunc, error) {
	fields, err := recordFields(n, t)
	if err != nil {
		return nil, err
	}
	type step struct {
		index  []int // empty for a default
		encode encodeFunc
	}
	steps := make([]step, len(fields))
	for i, f := range n.Fields {
		var fallback any
		if f.HasDefault {
			fallback, err = f.Default(true)
		}
		switch {
		case err != nil:
		case fields[i] != nil:
			steps[i].index = fields[i].index
			steps[i].encode, err = e.compile(f.Type, fields[i].typ)
		case f.HasDefault:
			steps[i].encode = func(reflect.Value, int) (any, error) { return fallback, nil }
		default:
			err = fmt.Errorf("%v has no such field, and the schema gives no default; add one of them", t)
		}
		if err != nil {
			return nil, schema.InField(f.Name, err)
		}
	}
	return func(v reflect.Value, depth int) (any, error) {
		if depth >= schema.MaxDepth {
			return nil, schema.ErrDepth
		}
		out := make(map[string]any, len(steps))
		for i, s := range steps {
			native, err := s.encode(v.FieldByIndex(s.index), depth+1)
			if err != nil {
				return nil, schema.InField(n.Fields[i].Name, err)
			}
			out[n.Fields[i].Key] = native
		}
		return out, nil
	}, nil
}

func (e encoders) array(n *schema.Node, t reflect.Type) (encodeFunc, error) {
	if t.Kind() != reflect.Slice {
		return nil, mismatch(n, t)
	}
	item, err := e.compile(n.Items, t.Elem())
	return func(v reflect.Value, depth int) (_ any, err error) {
		out := make([]any, v.Len())
		for i := range out {
			if out[i], err = item(v.Index(i), depth+1); err != nil {
				return nil, schema.InItem(i, err)
			}
		}
		return out, nil
	}, err
}

func (e encoders) entries(n *schema.Node, t reflect.Type) (encodeFunc, error) {
	if t.Kind() != reflect.Map || t.Key().Kind() != reflect.String {
		return nil, mismatch(n, t)
	}
	item, err := e.compile(n.Items, t.Elem())
	return func(v reflect.Value, depth int) (_ any, err error) {
		out := make(map[string]any, v.Len())
		for it := v.MapRange(); it.Next(); {
			// Each value has its own copy, since a native value may point into it.
			key, value := it.Key().String(), reflect.New(t.Elem()).Elem()
			value.SetIterValue(it)
			if out[key], err = item(value, depth+1); err != nil {
				return nil, schema.InEntry(key, err)
			}
		}
		return schema.Entries(out), nil
	}, err
}

func (e encoders) union(n *schema.Node, t reflect.Type) (encodeFunc, error) {
	branches := n.NonNull()
	nullable := len(branches) < len(n.Branches)
	if len(branches) == 0 {
		return e.compile(n.Branches[0], t)
	}
	if len(branches) > 1 {
		return e.choice(n, t, nullable)
	}
	inner, err := e.compile(branches[0], t)
	mayBeNil := nullable && nilable(t)
	return func(v reflect.Value, depth int) (any, error) {
		if mayBeNil && v.IsNil() {
			return nil, nil
		}
		native, err := inner(v, depth)
		return schema.Branch(branches[0], native), err
	}, err
}

// choice encodes a struct that has a field for each branch.
func (e encoders) choice(n *schema.Node, t reflect.Type, nullable bool) (encodeFunc, error) {
	fields, err := branchFields(n, pointee(t))
	if err != nil {
		return nil, err
	}
	branches := n.NonNull()
	inner := make([]encodeFunc, len(branches))
	for i, b := range branches {
		if inner[i], err = e.compile(b, fields[i].typ); err != nil {
			return nil, schema.InField(fields[i].name, err)
		}
	}
	return func(v reflect.Value, depth int) (any, error) {
		v = reflect.Indirect(v)
		set := -1
		for i := 0; v.IsValid() && i < len(fields); i++ {
			if v.FieldByIndex(fields[i].index).IsNil() {
				continue
			}
			if set >= 0 {
				return nil, errors.New("both " + fields[set].goName + " and " + fields[i].goName + " are set, but a union holds one")
			}
			set = i
		}
		switch {
		case set >= 0:
			native, err := inner[set](v.FieldByIndex(fields[set].index), depth)
			return schema.Branch(branches[set], native), err
		case nullable:
			return nil, nil
		}
		return nil, notNullable(n)
	}, nil
}

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}
