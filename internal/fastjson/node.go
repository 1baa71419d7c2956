package fastjson

import (
	"encoding"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"
	"unsafe"
)

type kind uint8

const (
	kindStandard kind = iota // the standard library handles the value
	kindString
	kindInt
	kindUint
	kindFloat
	kindBool
	kindTime
	kindPointer
	kindSlice
	kindStruct
)

const maxFields = 256

// A node is the compiled form of one type.
type node struct {
	kind    kind
	size    uintptr
	typ     reflect.Type
	elem    *node
	fields  []field
	unicode bool // some field's name is not ASCII
}

type field struct {
	node      *node
	offset    uintptr
	name      string
	prefix    string  // a comma, the quoted name and a colon
	opener    literal // the prefix, with a brace for the first field's comma
	omitEmpty bool
	omitZero  bool
	typ       reflect.Type
}

type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}

var methodSets = []reflect.Type{
	reflect.TypeFor[json.Marshaler](), reflect.TypeFor[json.MarshalerTo](),
	reflect.TypeFor[json.Unmarshaler](), reflect.TypeFor[json.UnmarshalerFrom](),
	reflect.TypeFor[encoding.TextMarshaler](), reflect.TypeFor[encoding.TextAppender](),
	reflect.TypeFor[encoding.TextUnmarshaler](),
}

func hasMethods(t reflect.Type) bool {
	return slices.ContainsFunc(methodSets, reflect.PointerTo(t).Implements)
}

func compile(t reflect.Type, nodes map[reflect.Type]*node) *node {
	if n, ok := nodes[t]; ok {
		return n
	}
	n := &node{typ: t, size: t.Size()}
	nodes[t] = n
	switch k := t.Kind(); {
	case t == timeType:
		n.kind = kindTime
	case hasMethods(t):
	case k == reflect.String:
		n.kind = kindString
	case k == reflect.Bool:
		n.kind = kindBool
	case k >= reflect.Int && k <= reflect.Int64:
		n.kind = kindInt
	case k >= reflect.Uint && k <= reflect.Uint64:
		n.kind = kindUint
	case k == reflect.Float32, k == reflect.Float64:
		n.kind = kindFloat
	case k == reflect.Pointer && t.Elem().Kind() != reflect.Pointer:
		n.contain(kindPointer, nodes)
	case k == reflect.Slice && t.Elem().Kind() != reflect.Uint8:
		n.contain(kindSlice, nodes)
	case k == reflect.Struct && n.addFields(t, 0):
		n.kind = kindStruct
		for i := range n.fields {
			n.fields[i].node = compile(n.fields[i].typ, nodes)
		}
	}
	return n
}

// contain makes n a pointer or a slice. A container of values for the standard
// library goes to it whole.
func (n *node) contain(k kind, nodes map[reflect.Type]*node) {
	n.kind = k
	if n.elem = compile(n.typ.Elem(), nodes); n.elem.kind == kindStandard {
		n.kind = kindStandard
	}
}

// addFields reports whether the struct is ordinary: plain tags, embedded structs
// by value only, and no two names that differ only in case.
func (n *node) addFields(t reflect.Type, offset uintptr) bool {
	usable := t.NumField() == 0
	for sf := range t.Fields() {
		tag, tagged := sf.Tag.Lookup("json")
		switch {
		case tag == "-":
		case sf.Anonymous && !tagged:
			if sf.Type.Kind() != reflect.Struct || hasMethods(sf.Type) || !n.addFields(sf.Type, offset+sf.Offset) {
				return false
			}
		case !sf.IsExported() && !tagged:
			continue
		default:
			f, ok := parseField(sf, tag)
			clash := func(g field) bool { return strings.EqualFold(f.name, g.name) }
			if !ok || len(n.fields) == maxFields || slices.ContainsFunc(n.fields, clash) {
				return false
			}
			f.offset, f.opener = offset+sf.Offset, newLiteral(f.prefix)
			if len(n.fields) == 0 {
				f.opener = newLiteral("{" + f.prefix[1:])
			}
			n.fields = append(n.fields, f)
			n.unicode = n.unicode || utf8.RuneCountInString(f.name) != len(f.name)
		}
		usable = true
	}
	return usable
}

func parseField(sf reflect.StructField, tag string) (f field, ok bool) {
	name, option, hasOption := strings.Cut(tag, ",")
	if name == "" {
		name = sf.Name
	}
	f = field{name: name, typ: sf.Type, omitEmpty: option == "omitempty", omitZero: option == "omitzero"}
	quoted, err := jsontext.AppendQuote(nil, name)
	f.prefix = "," + string(quoted) + ":"
	return f, err == nil && sf.IsExported() && name != "-" && len(quoted) == len(name)+2 && !strings.ContainsAny(name, "'`") &&
		(!hasOption || f.omitEmpty || f.omitZero && plainZero(sf.Type))
}

// plainZero reports whether isZero knows t's zero value.
func plainZero(t reflect.Type) bool {
	k := t.Kind()
	return t == timeType || reflect.PointerTo(t).NumMethod() == 0 && t.NumMethod() == 0 &&
		(k >= reflect.Bool && k <= reflect.Uint64 || k == reflect.String || k == reflect.Pointer || k == reflect.Slice)
}

// at returns the settable value of the node's type at p.
func (n *node) at(p unsafe.Pointer) reflect.Value { return reflect.NewAt(n.typ, p).Elem() }
