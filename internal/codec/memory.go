package codec

import (
	"reflect"
	"unsafe"
)

// signExtend reads the low size bytes of v as a signed number.
func signExtend(v uint64, size uintptr) int64 {
	shift := (64 - 8*size) & 63
	return int64(v<<shift) >> shift
}

// at returns the settable value of the step's type at p.
func (s *step) at(p unsafe.Pointer) reflect.Value { return reflect.NewAt(s.typ, p).Elem() }

// heapCopy returns a pointer to a copy of the value at p, which may be on a stack.
func (s *step) heapCopy(p unsafe.Pointer) reflect.Value {
	v := reflect.New(s.typ)
	v.Elem().Set(s.at(p))
	return v
}

// element returns the address of element i of the array at base.
func (s *step) element(base unsafe.Pointer, i int) unsafe.Pointer {
	return unsafe.Add(base, uintptr(i)*s.size)
}

// newPointee points the pointer at p to a new zero value, and returns it.
func (s *step) newPointee(p unsafe.Pointer) unsafe.Pointer {
	v := reflect.New(s.typ.Elem()).UnsafePointer()
	*(*unsafe.Pointer)(p) = v
	return v
}
