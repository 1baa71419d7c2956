// Package fastjson reads and writes JSON for one Go type, with the standard
// library's results.
//
// A type is compiled once into nodes that work on field offsets. They cover
// structs, strings, numbers, booleans, times, pointers and slices; a field of any
// other type goes to the standard library alone. The nodes make no errors: on
// anything wrong or unusual they give up, and the standard library does the whole
// record again. So it defines the behaviour, and fuzz tests hold the two together.
package fastjson

import (
	"encoding/json/v2"
	"reflect"
	"sync"
	"unsafe"
)

// maxDepth is the nesting past which the standard library takes over. Its own
// limit is 10,000.
const maxDepth = 64

// Codec encodes and decodes T. It is safe for concurrent use.
type Codec[T any] struct{ root *node }

var roots sync.Map // reflect.Type to *node

// For returns the codec of T.
func For[T any]() *Codec[T] {
	t := reflect.TypeFor[T]()
	root, ok := roots.Load(t)
	if !ok {
		root, _ = roots.LoadOrStore(t, compile(t, map[reflect.Type]*node{}))
	}
	return &Codec[T]{root.(*node)}
}

// Append appends v as JSON.
func (c *Codec[T]) Append(dst []byte, v T) ([]byte, error) {
	if c.root.kind != kindStandard {
		if out, ok := appendValue(dst, c.root, onStack(unsafe.Pointer(&v)), 0); ok {
			return out, nil
		}
	}
	return standardAppend(dst, v)
}

// Decode reads one JSON value. The result does not alias data.
func (c *Codec[T]) Decode(data []byte) (T, error) {
	var v T
	if decode(data, c.root, onStack(unsafe.Pointer(&v))) {
		return v, nil
	}
	return standardDecode[T](data, options)
}

// DecodeWith is Decode with more options, on the standard library alone.
func (c *Codec[T]) DecodeWith(data []byte, more json.Options) (T, error) {
	return standardDecode[T](data, json.JoinOptions(options, more))
}

// decode reports whether the fast path filled the zero value at p.
func decode(data []byte, root *node, p unsafe.Pointer) bool {
	i := skipSpace(data, 0)
	if root.kind == kindStandard || peek(data, i) == 'n' {
		return false
	}
	var d decoder
	if skipSpace(data, d.value(data, i, root, p, 0)) != len(data) {
		return false
	}
	d.ownStrings()
	return true
}

// onStack hides p from escape analysis, which would otherwise move every record
// to the heap because some nodes use reflection. In return, no node may store p
// on the heap or hand it to a user's method: they get a copy.
//
//go:nosplit
//go:nocheckptr
func onStack(p unsafe.Pointer) unsafe.Pointer {
	x := uintptr(p)
	return *(*unsafe.Pointer)(unsafe.Pointer(&x))
}
