package schema

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// Default returns the field's default in the native form that a [Decoder] gives
// or, if encoding is set, that an [Encoder] takes.
func (f Field) Default(encoding bool) (any, error) {
	d := defaulter{encoding: encoding, budget: 1 << 16}
	v, ok := d.value(f.Type, f.literal, 0)
	if !ok {
		text, _ := json.Marshal(f.literal) // it came from JSON
		return nil, fmt.Errorf("the default %.60s does not fit %s", text, f.Type)
	}
	return v, nil
}

// defaulter has a budget because a record's default takes in those of its
// fields, which may lead back to it.
type defaulter struct {
	encoding bool
	budget   int
}

func (d *defaulter) value(n *Node, literal any, depth int) (any, bool) {
	if d.budget--; d.budget < 0 || depth > MaxDepth {
		return nil, false
	}
	switch n.Kind {
	case Union:
		for _, b := range n.Branches {
			v, ok := d.value(b, literal, depth)
			switch {
			case !ok:
			case b.Kind == Null:
				return nil, true
			case d.encoding:
				return Branch(b, v), true
			default:
				return object{b.Key: v}, true
			}
		}
		return nil, false
	case Array:
		list, ok := literal.([]any)
		out := make([]any, len(list))
		for i := 0; ok && i < len(list); i++ {
			out[i], ok = d.value(n.Items, list[i], depth+1)
		}
		return out, ok
	case Map:
		entries, ok := literal.(object)
		out := maps.Clone(entries)
		for key, item := range entries {
			if out[key], ok = d.value(n.Items, item, depth+1); !ok {
				return nil, false
			}
		}
		if d.encoding {
			return Entries(out), ok
		}
		return out, ok
	case Record:
		given, ok := literal.(object)
		out := object{}
		for i := 0; ok && i < len(n.Fields); i++ {
			f := n.Fields[i]
			item, found := given[f.Name]
			if !found {
				item, found = f.literal, f.HasDefault
			}
			out[f.Key], ok = d.value(f.Type, item, depth+1)
			ok = ok && found
		}
		return out, ok
	}
	return scalarDefault(n, literal)
}

func scalarDefault(n *Node, literal any) (any, bool) {
	digits, _ := literal.(json.Number)
	text, isText := literal.(string)
	if (n.Kind == Float || n.Kind == Double) && (text == "NaN" || text == "Infinity" || text == "-Infinity") {
		digits = json.Number(text)
	}
	switch n.Kind {
	case Null:
		return nil, literal == nil
	case Boolean:
		v, ok := literal.(bool)
		return v, ok
	case Int:
		v, err := strconv.ParseInt(string(digits), 10, 32)
		return int32(v), err == nil
	case Long:
		v, err := strconv.ParseInt(string(digits), 10, 64)
		return v, err == nil
	case Float:
		v, err := strconv.ParseFloat(string(digits), 32)
		return float32(v), err == nil
	case Double:
		v, err := strconv.ParseFloat(string(digits), 64)
		return v, err == nil
	case String:
		return text, isText
	case Enum:
		i := slices.Index(n.Symbols, text)
		return SymbolKey(i), isText && i >= 0
	}
	// In the default of a bytes or fixed, each code point stands for one byte.
	out := []byte{}
	for _, r := range text {
		if r > 0xff {
			return nil, false
		}
		out = append(out, byte(r))
	}
	return out, isText && (n.Kind == Bytes || len(out) == n.Size)
}
