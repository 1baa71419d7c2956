package avro

import (
	"encoding"
	"fmt"
	"math"
	"reflect"

	"github.com/braid/braid/serde/avro/internal/schema"
)

// scalar converts between one Avro type that holds no others and one Go type.
type scalar struct {
	encode func(v reflect.Value) (any, error)
	decode decodeFunc
}

func scalarFor(n *schema.Node, t reflect.Type) (scalar, bool) {
	if c, ok := logicalFor(n, t); ok {
		return c, true
	}
	switch n.Kind {
	case schema.Boolean:
		return scalar{
			func(v reflect.Value) (any, error) { return v.Bool(), nil },
			func(native any, v reflect.Value) error { v.SetBool(native.(bool)); return nil },
		}, t.Kind() == reflect.Bool
	case schema.Int:
		return integer[int32](n, t)
	case schema.Long:
		return integer[int64](n, t)
	case schema.Float:
		return floating[float32](), t.Kind() == reflect.Float32 || t.Kind() == reflect.Float64
	case schema.Double:
		return floating[float64](), t.Kind() == reflect.Float64
	case schema.String:
		text, ok := textFor(t)
		return scalar{
			func(v reflect.Value) (any, error) { return text.get(v) },
			func(native any, v reflect.Value) error { return text.set(v, native.(string)) },
		}, ok
	case schema.Enum:
		return enum(n, t)
	case schema.Bytes, schema.Fixed:
		return octets(n, t)
	}
	return scalar{}, false
}

func integer[N int32 | int64](n *schema.Node, t reflect.Type) (scalar, bool) {
	overflow := func(v any, target any) error { return fmt.Errorf("%d does not fit %v", v, target) }
	zero := reflect.Zero(t)
	if zero.CanInt() {
		return scalar{
			func(v reflect.Value) (any, error) {
				if i := v.Int(); int64(N(i)) != i {
					return nil, overflow(i, n)
				}
				return N(v.Int()), nil
			},
			func(native any, v reflect.Value) error {
				i := int64(native.(N))
				if v.OverflowInt(i) {
					return overflow(i, t)
				}
				v.SetInt(i)
				return nil
			},
		}, true
	}
	return scalar{
		func(v reflect.Value) (any, error) {
			if u := v.Uint(); N(u) < 0 || uint64(N(u)) != u {
				return nil, overflow(u, n)
			}
			return N(v.Uint()), nil
		},
		func(native any, v reflect.Value) error {
			i := native.(N)
			if i < 0 || v.OverflowUint(uint64(i)) {
				return overflow(i, t)
			}
			v.SetUint(uint64(i))
			return nil
		},
	}, zero.CanUint()
}

func floating[N float32 | float64]() scalar {
	return scalar{
		func(v reflect.Value) (any, error) {
			f := v.Float()
			if math.IsInf(float64(N(f)), 0) && !math.IsInf(f, 0) {
				return nil, fmt.Errorf("%g does not fit a float", f)
			}
			return N(f), nil
		},
		func(native any, v reflect.Value) error { v.SetFloat(float64(native.(N))); return nil },
	}
}

func enum(n *schema.Node, t reflect.Type) (scalar, bool) {
	text, ok := textFor(t)
	keys, symbols := map[string]any{}, map[string]string{}
	for i, symbol := range n.Symbols {
		keys[symbol], symbols[schema.SymbolKey(i)] = schema.SymbolKey(i), symbol
	}
	return scalar{
		func(v reflect.Value) (any, error) {
			symbol, err := text.get(v)
			key, ok := keys[symbol]
			if err == nil && !ok {
				err = fmt.Errorf("%.60q is not a symbol of %s", symbol, n)
			}
			return key, err
		},
		func(native any, v reflect.Value) error { return text.set(v, symbols[native.(string)]) },
	}, ok
}

func isOctets(t reflect.Type, kind reflect.Kind) bool {
	return t.Kind() == kind && t.Elem() == reflect.TypeFor[byte]()
}

func octets(n *schema.Node, t reflect.Type) (scalar, bool) {
	array := isOctets(t, reflect.Array) && n.Kind == schema.Fixed && t.Len() == n.Size
	return scalar{
		func(v reflect.Value) (any, error) {
			if n.Kind == schema.Fixed && v.Len() != n.Size {
				return nil, fmt.Errorf("%d bytes do not fit %s", v.Len(), n)
			}
			return v.Bytes(), nil
		},
		func(native any, v reflect.Value) error {
			// The native bytes are the caller's buffer, or a shared default.
			if array {
				copy(v.Bytes(), native.([]byte))
			} else {
				v.SetBytes(append([]byte{}, native.([]byte)...))
			}
			return nil
		},
	}, array || isOctets(t, reflect.Slice)
}

// text reads and writes a Go value as a string.
type text struct {
	get func(v reflect.Value) (string, error)
	set func(v reflect.Value, s string) error
}

type textual interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func isText(t reflect.Type) bool { return reflect.PointerTo(t).Implements(reflect.TypeFor[textual]()) }

func textFor(t reflect.Type) (text, bool) {
	if !isText(t) {
		return text{
			func(v reflect.Value) (string, error) { return v.String(), nil },
			func(v reflect.Value, s string) error { v.SetString(s); return nil },
		}, t.Kind() == reflect.String
	}
	return text{
		func(v reflect.Value) (string, error) {
			b, err := v.Addr().Interface().(textual).MarshalText()
			return string(b), err
		},
		func(v reflect.Value, s string) error { return v.Addr().Interface().(textual).UnmarshalText([]byte(s)) },
	}, true
}
