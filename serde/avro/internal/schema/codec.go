package schema

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/linkedin/goavro/v2"
)

// Decoder turns bytes into native values.
type Decoder struct {
	root  *Node
	codec *goavro.Codec
}

// NewDecoder returns the decoder for bytes written in the schema root.
func NewDecoder(root *Node) (Decoder, error) {
	codec, err := newCodec(root, false)
	return Decoder{root, codec}, err
}

// Decode reads exactly one value. Its byte slices alias data.
func (d Decoder) Decode(data []byte) (any, error) {
	if err := scan(d.root, data); err != nil {
		return nil, err
	}
	v, _, err := d.codec.NativeFromBinary(data)
	if err != nil {
		// The scan has ruled out everything else, and goavro's message would
		// speak of the stand-in's names.
		return nil, errDuplicateKey
	}
	return v, nil
}

// Encoder turns native values into bytes. A union's value comes from [Branch],
// and a map's from [Entries].
type Encoder struct {
	root  *Node
	codec *goavro.Codec
}

// NewEncoder returns the encoder for the schema root.
func NewEncoder(root *Node) (Encoder, error) {
	codec, err := newCodec(root, true)
	return Encoder{root, codec}, err
}

// Append refuses to write what a Decoder would refuse to read.
func (e Encoder) Append(dst []byte, v any) ([]byte, error) {
	out, err := e.codec.BinaryFromNative(dst, v)
	if err == nil {
		err = scan(e.root, out[len(dst):])
	}
	if err != nil {
		return dst, err
	}
	return out, nil
}

// goavro writes a map in random order. An array of key and value records has
// the same bytes and an order, so the encoder's stand-in has that. A record is
// put around it, which adds no bytes, because a union can hold only one array.
const (
	entriesField = "e"
	keyField     = "k"
	valueField   = "v"
)

// Entries is the Encoder's form of a map, sorted by key.
func Entries(m map[string]any) any {
	entries := make([]any, 0, len(m))
	for _, key := range slices.Sorted(maps.Keys(m)) {
		entries = append(entries, object{keyField: key, valueField: m[key]})
	}
	return object{entriesField: entries}
}

// Branch is the Encoder's form of v in the branch b of a union, other than null.
func Branch(b *Node, v any) any {
	if b.Kind == Map {
		return object{b.wrapper: v}
	}
	return object{b.Key: v}
}

func newCodec(root *Node, encoding bool) (*goavro.Codec, error) {
	text, err := json.Marshal(standIn(root, encoding, map[*Node]bool{}))
	if err != nil {
		return nil, fmt.Errorf("the schema is too deep: %w", err)
	}
	return goavro.NewCodec(string(text))
}

func standIn(n *Node, encoding bool, defined map[*Node]bool) any {
	if defined[n] || n.Kind <= String {
		return n.Key
	}
	if n.Name != "" {
		defined[n] = true
	}
	var list []any
	switch n.Kind {
	case Record:
		for _, f := range n.Fields {
			list = append(list, field(f.Key, standIn(f.Type, encoding, defined)))
		}
		return record(n.Key, list...)
	case Enum:
		for i := range n.Symbols {
			list = append(list, SymbolKey(i))
		}
		return object{"type": "enum", "name": n.Key, "symbols": list}
	case Fixed:
		return object{"type": "fixed", "name": n.Key, "size": n.Size}
	case Array:
		return object{"type": "array", "items": standIn(n.Items, encoding, defined)}
	case Map:
		values := standIn(n.Items, encoding, defined)
		if !encoding {
			return object{"type": "map", "values": values}
		}
		entry := record(n.wrapper+"entry", field(keyField, "string"), field(valueField, values))
		return record(n.wrapper, field(entriesField, object{"type": "array", "items": entry}))
	}
	for _, b := range n.Branches {
		list = append(list, standIn(b, encoding, defined))
	}
	return list
}

func field(name string, t any) any { return object{"name": name, "type": t} }

func record(name string, fields ...any) any {
	return object{"type": "record", "name": name, "fields": append([]any{}, fields...)}
}
