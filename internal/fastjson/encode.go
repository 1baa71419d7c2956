package fastjson

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"math"
	"reflect"
	"strconv"
	"time"
	"unsafe"

	"github.com/braid/braid/internal/word"
)

// appendValue reports false for a value that it leaves to the standard library.
func appendValue(dst []byte, n *node, p unsafe.Pointer, depth int) (_ []byte, ok bool) {
	if depth > maxDepth {
		return nil, false
	}
	switch n.kind {
	case kindString:
		return appendString(dst, *(*string)(p))
	case kindInt:
		shift := (64 - 8*n.size) & 63
		return strconv.AppendInt(dst, int64(word.Load(p, n.size)<<shift)>>shift, 10), true
	case kindUint:
		return strconv.AppendUint(dst, word.Load(p, n.size), 10), true
	case kindFloat:
		v := loadFloat(p, n.size)
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return nil, false
		}
		return jsontext.AppendFloat(dst, v, int(8*n.size)), true
	case kindBool:
		return strconv.AppendBool(dst, *(*bool)(p)), true
	case kindTime:
		dst, err := (*time.Time)(p).AppendText(append(dst, '"'))
		return append(dst, '"'), err == nil
	case kindPointer:
		if v := *(*unsafe.Pointer)(p); v != nil {
			return appendValue(dst, n.elem, v, depth+1)
		}
		return append(dst, "null"...), true
	case kindSlice:
		return appendArray(dst, n.elem, (*sliceHeader)(p), depth)
	case kindStruct:
		return appendObject(dst, n, p, depth)
	default:
		v := reflect.New(n.typ)
		v.Elem().Set(n.at(p))
		out, err := json.Marshal(v.Interface(), options)
		return append(dst, out...), err == nil
	}
}

func appendObject(dst []byte, n *node, base unsafe.Pointer, depth int) (_ []byte, ok bool) {
	start := len(dst)
	for i := range n.fields {
		f := &n.fields[i]
		p := unsafe.Add(base, f.offset)
		if f.omitEmpty && f.node.isEmpty(p) || f.omitZero && f.node.isZero(p) {
			continue
		}
		if dst = append(dst, f.prefix...); f.node.kind == kindString {
			dst, ok = appendString(dst, *(*string)(p))
		} else {
			dst, ok = appendValue(dst, f.node, p, depth+1)
		}
		if !ok {
			return nil, false
		}
	}
	if len(dst) == start {
		return append(dst, "{}"...), true
	}
	dst[start] = '{' // over the first member's comma
	return append(dst, '}'), true
}

func appendArray(dst []byte, elem *node, h *sliceHeader, depth int) (_ []byte, ok bool) {
	if h.data == nil {
		return append(dst, "null"...), true
	}
	dst = append(dst, '[')
	for i := range h.len {
		if i > 0 {
			dst = append(dst, ',')
		}
		if dst, ok = appendValue(dst, elem, unsafe.Add(h.data, uintptr(i)*elem.size), depth+1); !ok {
			return nil, false
		}
	}
	return append(dst, ']'), true
}

func appendString(dst []byte, s string) ([]byte, bool) {
	if plainEnd(unsafe.Slice(unsafe.StringData(s), len(s)), 0) == len(s) {
		return append(append(append(dst, '"'), s...), '"'), true
	}
	dst, err := jsontext.AppendQuote(dst, s)
	return dst, err == nil
}

// isEmpty is the test of omitempty.
func (n *node) isEmpty(p unsafe.Pointer) bool {
	switch n.kind {
	case kindString:
		return *(*string)(p) == ""
	case kindInt, kindUint, kindBool:
		return word.Load(p, n.size) == 0
	case kindFloat:
		return loadFloat(p, n.size) == 0
	case kindPointer:
		return *(*unsafe.Pointer)(p) == nil
	case kindSlice:
		return (*sliceHeader)(p).len == 0
	}
	switch n.typ.Kind() {
	case reflect.Map, reflect.Slice, reflect.Array:
		return n.at(p).Len() == 0
	case reflect.Struct, reflect.Complex64, reflect.Complex128, reflect.Chan, reflect.Func, reflect.UnsafePointer:
		return false
	default:
		return n.at(p).IsZero()
	}
}

// isZero is the test of omitzero, for the types that plainZero admits.
func (n *node) isZero(p unsafe.Pointer) bool {
	switch {
	case n.kind == kindTime:
		return (*time.Time)(p).IsZero()
	case n.typ.Kind() == reflect.Slice:
		return (*sliceHeader)(p).data == nil
	default:
		return n.isEmpty(p)
	}
}

func loadFloat(p unsafe.Pointer, size uintptr) float64 {
	if size == 4 {
		return float64(*(*float32)(p))
	}
	return *(*float64)(p)
}
