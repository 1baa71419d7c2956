package avro

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/braid/braid/serde/avro/internal/schema"
)

// decodeFunc stores a native value in an addressable Go value that is zero. The
// native value has the Go type that goavro gives for the writer's schema.
type decodeFunc func(native any, v reflect.Value) error

// newReader needs T to have been checked against reader by newWriter.
func newReader[T any](writer, reader *schema.Node, derived bool) (func([]byte) (T, error), error) {
	c := decoders{derived: derived, records: map[decoderKey]*compiled{}}
	decode, err := c.compile(writer, reader, reflect.TypeFor[T]())
	if err != nil {
		return nil, err
	}
	decoder, err := schema.NewDecoder(writer)
	if err != nil {
		return nil, err
	}
	return func(data []byte) (zero T, _ error) {
		native, err := decoder.Decode(data)
		if err != nil {
			return zero, err
		}
		var v T
		if err := decode(native, reflect.ValueOf(&v).Elem()); err != nil {
			return zero, err
		}
		return v, nil
	}, nil
}

// decoders compiles a writer's schema w, a reader's schema r and a Go type into
// one function, so that resolution costs nothing per record.
type decoders struct {
	// derived says that r was made from the Go type. Then it is a guess at what
	// the user means, and the Go type has the last word.
	derived bool
	records map[decoderKey]*compiled
}

type decoderKey struct {
	w, r *schema.Node
	typ  reflect.Type
}

// compiled is empty while its record is being compiled.
type compiled struct {
	decode decodeFunc
	err    error
}

func failing(err error) decodeFunc { return func(any, reflect.Value) error { return err } }

func (c decoders) compile(w, r *schema.Node, t reflect.Type) (decodeFunc, error) {
	switch {
	case w.Kind == schema.Union:
		return c.fromUnion(w, r, t)
	case w.Kind == schema.Null:
		return c.null(r, t)
	case t.Kind() == reflect.Pointer:
		elem, err := c.compile(w, r, t.Elem())
		return func(native any, v reflect.Value) error {
			v.Set(reflect.New(t.Elem()))
			return elem(native, v.Elem())
		}, err
	case r.Kind == schema.Union:
		return c.intoUnion(w, r, t)
	case w.Kind == schema.Record && r.Kind == schema.Record:
		return c.sharedRecord(w, r, t)
	case w.Kind == schema.Array && r.Kind == schema.Array:
		return c.array(w, r, t)
	case w.Kind == schema.Map && r.Kind == schema.Map:
		return c.entries(w, r, t)
	}
	return resolveScalar(w, r, t, c.derived)
}

func (c decoders) null(r *schema.Node, t reflect.Type) (decodeFunc, error) {
	branches := len(r.NonNull())
	allowed := r.Kind == schema.Null || branches < len(r.Branches) || c.derived
	switch {
	case !allowed:
		return nil, fmt.Errorf("the value is null, which the reader's %s does not allow", r)
	case nilable(t) || r.Kind == schema.Null || (r.Kind == schema.Union && branches != 1):
		return func(any, reflect.Value) error { return nil }, nil
	}
	return nil, fmt.Errorf("the value is null, which the Go type %v cannot hold; make it a pointer", t)
}

// fromUnion lets a branch that cannot be read fail only the values that take it.
func (c decoders) fromUnion(w, r *schema.Node, t reflect.Type) (decodeFunc, error) {
	var null decodeFunc
	var first error
	branches, readable := map[string]decodeFunc{}, 0
	for _, b := range w.Branches {
		decode, err := c.compile(b, r, t)
		if err == nil && ambiguous(b, w, r) {
			err = unreadable(b, r)
		}
		if err == nil {
			readable++
		} else if decode = failing(err); first == nil || b.Kind != schema.Null {
			first = err
		}
		if b.Kind == schema.Null {
			null = decode
		} else {
			branches[b.Key] = decode
		}
	}
	if readable == 0 {
		return nil, first
	}
	return func(native any, v reflect.Value) error {
		chosen, _ := native.(map[string]any)
		for key, inner := range chosen {
			return branches[key](inner, v)
		}
		return null(nil, v)
	}, nil
}

func (c decoders) intoUnion(w, r *schema.Node, t reflect.Type) (decodeFunc, error) {
	branches := r.NonNull()
	if len(branches) == 1 {
		return c.compile(w, branches[0], t)
	}
	i := bestBranch(w, branches)
	if i < 0 {
		return nil, unreadable(w, r)
	}
	fields, err := branchFields(r, t)
	if err != nil {
		return nil, err
	}
	inner, err := c.compile(w, branches[i], fields[i].typ)
	return func(native any, v reflect.Value) error { return inner(native, v.FieldByIndex(fields[i].index)) }, err
}

func (c decoders) sharedRecord(w, r *schema.Node, t reflect.Type) (decodeFunc, error) {
	key := decoderKey{w, r, t}
	if p, ok := c.records[key]; ok {
		return func(native any, v reflect.Value) error { return p.decode(native, v) }, p.err
	}
	p := new(compiled)
	c.records[key] = p
	if p.decode, p.err = c.record(w, r, t); p.err != nil {
		p.decode = failing(p.err) // for the records inside it that lead back here
	}
	return p.decode, p.err
}

func (c decoders) record(w, r *schema.Node, t reflect.Type) (decodeFunc, error) {
	fields, err := recordFields(r, t)
	if err != nil {
		return nil, err
	}
	sources, err := sourceFields(w, r, c.derived)
	if err != nil {
		return nil, err
	}
	type step struct {
		name, key string
		index     []int
		decode    decodeFunc
	}
	var steps []step
	for i, f := range r.Fields {
		if fields[i] == nil {
			continue
		}
		s := step{name: f.Name, index: fields[i].index}
		if j := sources[i]; j >= 0 {
			s.key = w.Fields[j].Key
			s.decode, err = c.compile(w.Fields[j].Type, f.Type, fields[i].typ)
		} else {
			s.decode, err = c.fallback(f, fields[i].typ)
		}
		if err != nil {
			return nil, schema.InField(f.Name, err)
		}
		steps = append(steps, s)
	}
	return func(native any, v reflect.Value) error {
		record := native.(map[string]any)
		for _, s := range steps {
			if err := s.decode(record[s.key], v.FieldByIndex(s.index)); err != nil {
				return schema.InField(s.name, err)
			}
		}
		return nil
	}, nil
}

// fallback decodes the default anew each time, so that values share nothing.
func (c decoders) fallback(f schema.Field, t reflect.Type) (decodeFunc, error) {
	if !f.HasDefault {
		return nil, errors.New("the writer's schema lacks it, and the reader's gives no default")
	}
	native, err := f.Default(false)
	if err != nil {
		return nil, err
	}
	decode, err := c.compile(f.Type, f.Type, t)
	return func(_ any, v reflect.Value) error { return decode(native, v) }, err
}

func (c decoders) array(w, r *schema.Node, t reflect.Type) (decodeFunc, error) {
	item, err := c.compile(w.Items, r.Items, t.Elem())
	return func(native any, v reflect.Value) error {
		items := native.([]any)
		v.Set(reflect.MakeSlice(t, len(items), len(items)))
		for i := range items {
			if err := item(items[i], v.Index(i)); err != nil {
				return schema.InItem(i, err)
			}
		}
		return nil
	}, err
}

func (c decoders) entries(w, r *schema.Node, t reflect.Type) (decodeFunc, error) {
	item, err := c.compile(w.Items, r.Items, t.Elem())
	return func(native any, v reflect.Value) error {
		entries := native.(map[string]any)
		v.Set(reflect.MakeMapWithSize(t, len(entries)))
		key, value := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
		for name, entry := range entries {
			key.SetString(name)
			value.SetZero()
			if err := item(entry, value); err != nil {
				return schema.InEntry(name, err)
			}
			v.SetMapIndex(key, value)
		}
		return nil
	}, err
}
