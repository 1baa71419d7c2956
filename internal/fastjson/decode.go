package fastjson

import (
	"bytes"
	"encoding/json/v2"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"github.com/braid/braid/internal/word"
)

// shareLimit is the most bytes of text that share an allocation, and so the most
// that one kept string can pin.
const shareLimit = 256

// A decoder points strings into the input at first, and then moves several at
// once into one allocation. It holds stack addresses, so it must not escape.
type decoder struct {
	borrowed [16]*string
	count    int
	size     int
}

func (d *decoder) setString(p *string, text []byte) {
	if len(text) == 0 {
		return
	}
	if d.count == len(d.borrowed) || d.size+len(text) > shareLimit {
		d.ownStrings()
	}
	*p = unsafe.String(&text[0], len(text))
	d.borrowed[d.count] = p
	d.count++
	d.size += len(text)
}

func (d *decoder) ownStrings() {
	if d.count == 0 {
		return
	}
	buf := make([]byte, d.size)
	for _, p := range d.borrowed[:d.count] {
		n := copy(buf, *p)
		*p = unsafe.String(&buf[0], n)
		buf = buf[n:]
	}
	d.count, d.size = 0, 0
}

// value fills the zero value at p from position i, and returns the position after.
func (d *decoder) value(b []byte, i int, n *node, p unsafe.Pointer, depth int) int {
	c := peek(b, i)
	if c == 'n' && n.kind != kindStandard {
		return skipWord(b, i, "null")
	}
	switch n.kind {
	case kindString:
		text, next, _ := scanString(b, i)
		d.setString((*string)(p), text)
		return next
	case kindInt:
		limit := uint64(1)<<(8*n.size-1) - 1
		if c == '-' {
			i++
			limit++
		}
		v, next := scanDigits(b, i)
		if v > limit {
			return giveUp
		}
		if c == '-' {
			v = -v
		}
		word.Store(p, n.size, v)
		return next
	case kindUint:
		v, next := scanDigits(b, i)
		if next == giveUp {
			return decodeStandard(b, i, n, p, depth)
		}
		if v>>(8*n.size) != 0 {
			return giveUp
		}
		word.Store(p, n.size, v)
		return next
	case kindFloat:
		return decodeFloat(b, i, n.size, p)
	case kindBool:
		if c == 't' {
			*(*bool)(p) = true
			return skipWord(b, i, "true")
		}
		return skipWord(b, i, "false")
	case kindTime:
		text, next, _ := scanString(b, i)
		if next == giveUp || (*time.Time)(p).UnmarshalText(text) != nil {
			return giveUp
		}
		return next
	case kindPointer:
		v := reflect.New(n.elem.typ).UnsafePointer()
		*(*unsafe.Pointer)(p) = v
		return d.value(b, i, n.elem, v, depth)
	case kindSlice:
		return d.array(b, i, n, p, depth)
	case kindStruct:
		return d.object(b, i, n, p, depth)
	default:
		return decodeStandard(b, i, n, p, depth)
	}
}

// leading reads an object's first members for as long as they are written as
// the encoder writes them, which most are, and returns how many it read.
func (d *decoder) leading(b []byte, i int, n *node, p unsafe.Pointer, depth int) (next, count int) {
	for k := range n.fields[:min(len(n.fields), 64)] {
		f := &n.fields[k]
		if !f.opener.at(b, i) {
			return i, k
		}
		i += len(f.prefix)
		at := unsafe.Add(p, f.offset)
		switch c := peek(b, i); {
		case c == '"' && f.node.kind == kindString:
			if end := plainEnd(b, i+1); peek(b, end) == '"' {
				d.setString((*string)(at), b[i+1:end])
				i = end + 1
				continue
			}
		case c-'1' < 9 && f.node.kind == kindInt && f.node.size == 8:
			if v, end := scanDigits(b, i); end != giveUp && v <= math.MaxInt64 {
				*(*uint64)(at), i = v, end
				continue
			}
		}
		if i = d.value(b, skipSpace(b, i), f.node, at, depth+1); i == giveUp {
			return giveUp, k + 1
		}
	}
	return i, min(len(n.fields), 64)
}

func (d *decoder) object(b []byte, i int, n *node, p unsafe.Pointer, depth int) int {
	if peek(b, i) != '{' || depth >= maxDepth {
		return giveUp
	}
	i, expected := d.leading(b, i, n, p, depth)
	seen := [maxFields / 64]uint64{1<<expected - 1}
	for first := expected == 0; ; first = false {
		switch i = skipSpace(b, i); {
		case first:
			if i = skipSpace(b, i+1); peek(b, i) == '}' {
				return i + 1
			}
		case peek(b, i) == ',':
			i = skipSpace(b, i+1)
		case peek(b, i) == '}':
			return i + 1
		default:
			return giveUp
		}
		// Members mostly come in the order of the fields, spelled the same.
		k, after := expected, giveUp
		if k < len(n.fields) {
			after = skipWord(b, i, n.fields[k].prefix[1:])
		}
		if after != giveUp {
			i = skipSpace(b, after)
		} else {
			name, next, ascii := scanString(b, i)
			k, i = n.find(name, ascii, expected), skipColon(b, next)
		}
		if i == giveUp {
			return giveUp
		}
		if k < 0 {
			i = skipValue(b, i, depth+1)
			continue
		}
		word, bit := &seen[uint8(k)/64], uint64(1)<<(uint8(k)%64)
		if *word&bit != 0 {
			return giveUp // a repeated member merges into the first
		}
		*word |= bit
		f := &n.fields[k]
		i, expected = d.value(b, i, f.node, unsafe.Add(p, f.offset), depth+1), k+1
	}
}

// find returns the index of the one field that matches name, or -1.
func (n *node) find(name []byte, ascii bool, k int) int {
	s := unsafe.String(unsafe.SliceData(name), len(name))
	anyLength := n.unicode || !ascii
	for range n.fields {
		if k == len(n.fields) {
			k = 0
		}
		if f := n.fields[k].name; (len(f) == len(s) || anyLength) && strings.EqualFold(f, s) {
			return k
		}
		k++
	}
	return -1
}

func (d *decoder) array(b []byte, i int, n *node, p unsafe.Pointer, depth int) int {
	if peek(b, i) != '[' || depth >= maxDepth {
		return giveUp
	}
	if i = skipSpace(b, i+1); peek(b, i) == ']' {
		*(*[]struct{})(p) = []struct{}{}
		return i + 1
	}
	h := (*sliceHeader)(p)
	for {
		if h.len == h.cap {
			if h.len > 0 {
				d.ownStrings() // growing moves the strings that are still borrowed
			}
			n.at(p).Grow(4)
		}
		h.len++
		i = d.value(b, i, n.elem, unsafe.Add(h.data, uintptr(h.len-1)*n.elem.size), depth+1)
		switch i = skipSpace(b, i); peek(b, i) {
		case ',':
			i = skipSpace(b, i+1)
		case ']':
			h.cap = h.len // values are shared, so an append must copy
			return i + 1
		default:
			return giveUp
		}
	}
}

func decodeFloat(b []byte, i int, size uintptr, p unsafe.Pointer) int {
	next := skipNumber(b, i)
	if next == giveUp {
		return giveUp
	}
	v, err := strconv.ParseFloat(unsafe.String(&b[i], next-i), int(8*size))
	switch {
	case err != nil:
		return giveUp
	case size == 4:
		*(*float32)(p) = float32(v)
	default:
		*(*float64)(p) = v
	}
	return next
}

func decodeStandard(b []byte, i int, n *node, p unsafe.Pointer, depth int) int {
	next := skipValue(b, i, depth)
	if next == giveUp {
		return giveUp
	}
	v := reflect.New(n.typ)
	if json.Unmarshal(bytes.Clone(b[i:next]), v.Interface(), options) != nil {
		return giveUp
	}
	n.at(p).Set(v.Elem())
	return next
}
