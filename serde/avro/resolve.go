package avro

import (
	"fmt"
	"reflect"
	"slices"
	"unicode/utf8"

	"github.com/braid/braid/serde/avro/internal/schema"
)

// This file holds the specification's rules of schema resolution, in which w is
// the writer's schema and r the reader's. As in Avro's Java library, the names of
// types count only where there is a choice.

func unreadable(w, r *schema.Node) error {
	return fmt.Errorf("written as %s, which cannot be read as %s", w, r)
}

// sourceFields gives, for each field of r, the index of the field of w that
// fills it, or -1.
func sourceFields(w, r *schema.Node, derived bool) ([]int, error) {
	written := fieldNames(w)
	if derived {
		return pair(fieldNames(r), written)
	}
	sources := make([]int, len(r.Fields))
	for i, f := range r.Fields {
		if sources[i] = slices.Index(written, f.Name); sources[i] < 0 {
			sources[i] = slices.IndexFunc(written, func(name string) bool { return slices.Contains(f.Aliases, name) })
		}
	}
	return sources, nil
}

func sameName(w, r *schema.Node) bool {
	return w.Kind == r.Kind && (w.Name == r.Name || slices.Contains(r.Aliases, w.Name))
}

func sameShortName(w, r *schema.Node) bool {
	return w.Kind == r.Kind && w.ShortName() == r.ShortName()
}

// bestBranch returns the index of the branch that reads w, or -1.
func bestBranch(w *schema.Node, branches []*schema.Node) int {
	promotable := func(w, r *schema.Node) bool { return promotions[[2]schema.Kind{w.Kind, r.Kind}] != nil }
	for _, matches := range []func(w, r *schema.Node) bool{sameName, sameShortName, promotable} {
		if i := slices.IndexFunc(branches, func(r *schema.Node) bool { return matches(w, r) }); i >= 0 {
			return i
		}
	}
	return -1
}

// ambiguous reports whether b is one of several named types in the writer's
// union, and not one that r asks for. Were it read by its shape, a Refund could
// pass for a Payment.
func ambiguous(b, union, r *schema.Node) bool {
	rival := func(o *schema.Node) bool { return o != b && o.Kind == b.Kind }
	if b.Name == "" || !slices.ContainsFunc(union.Branches, rival) {
		return false
	}
	return !slices.ContainsFunc(append(r.NonNull(), r), func(want *schema.Node) bool {
		taken := slices.ContainsFunc(union.Branches, func(o *schema.Node) bool { return sameName(o, want) })
		return sameName(b, want) || (!taken && sameShortName(b, want))
	})
}

// A promotion turns a native value of the writer's type into one of the reader's.
type promotion func(native any) (any, error)

func widen[From int32 | int64 | float32, To int64 | float32 | float64](native any) (any, error) {
	return To(native.(From)), nil
}

var promotions = map[[2]schema.Kind]promotion{
	{schema.Int, schema.Long}:     widen[int32, int64],
	{schema.Int, schema.Float}:    widen[int32, float32],
	{schema.Int, schema.Double}:   widen[int32, float64],
	{schema.Long, schema.Float}:   widen[int64, float32],
	{schema.Long, schema.Double}:  widen[int64, float64],
	{schema.Float, schema.Double}: widen[float32, float64],
	{schema.String, schema.Bytes}: func(native any) (any, error) { return []byte(native.(string)), nil },
	{schema.Bytes, schema.String}: func(native any) (any, error) {
		if !utf8.Valid(native.([]byte)) {
			return nil, schema.ErrNotUTF8
		}
		return string(native.([]byte)), nil
	},
}

func symbolPromotion(w, r *schema.Node) promotion {
	targets := make(map[string]any, len(w.Symbols))
	unknown := map[string]string{}
	for i, symbol := range w.Symbols {
		j := slices.Index(r.Symbols, symbol)
		if j < 0 && r.Fallback != "" {
			j = slices.Index(r.Symbols, r.Fallback)
		}
		if j >= 0 {
			targets[schema.SymbolKey(i)] = schema.SymbolKey(j)
		} else {
			unknown[schema.SymbolKey(i)] = symbol
		}
	}
	return func(native any) (any, error) {
		if target, ok := targets[native.(string)]; ok {
			return target, nil
		}
		return nil, fmt.Errorf("the reader's %s has no symbol %q, and no default", r, unknown[native.(string)])
	}
}

// resolveScalar also refuses any pair of schemas that are not both scalars.
func resolveScalar(w, r *schema.Node, t reflect.Type, derived bool) (decodeFunc, error) {
	if w.Logical != "" && (w.Logical != r.Logical || w.Scale != r.Scale || w.Kind != r.Kind || w.Size != r.Size) {
		// The writer's unit or scale is what its number means.
		if c, ok := logicalFor(w, t); ok {
			return c.decode, nil
		}
		if r.Logical != "" {
			return nil, unreadable(w, r)
		}
	}
	if derived {
		if w.Logical == "" && r.Logical != "" && r.Logical != "uuid" && w.Kind != schema.String {
			return nil, fmt.Errorf("written as %s, with no unit or scale for %v; give the serde a schema that states it", w, t)
		}
		if c, ok := scalarFor(w, t); ok {
			return c.decode, nil
		}
	}
	promote := promotions[[2]schema.Kind{w.Kind, r.Kind}]
	if w.Kind == schema.Enum && r.Kind == schema.Enum && w != r {
		promote = symbolPromotion(w, r)
	}
	c, ok := scalarFor(r, t)
	switch {
	case !ok || (promote == nil && (w.Kind != r.Kind || w.Size != r.Size)):
		return nil, unreadable(w, r)
	case promote == nil:
		return c.decode, nil
	case w.Kind == schema.String && r.Logical == "decimal":
		return nil, unreadable(w, r) // the text's bytes are not the number
	}
	return func(native any, v reflect.Value) error {
		native, err := promote(native)
		if err != nil {
			return err
		}
		return c.decode(native, v)
	}, nil
}
