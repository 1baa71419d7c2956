// Package fastjson reads and writes JSON for one Go type.
package fastjson

// Codec encodes and decodes T.
type Codec[T any] struct{}

// For returns the codec of T.
func For[T any]() *Codec[T] { return &Codec[T]{} }

// Append appends v as JSON.
func (c *Codec[T]) Append(dst []byte, v T) ([]byte, error) { return standardAppend(dst, v) }

// Decode reads one JSON value.
func (c *Codec[T]) Decode(data []byte) (T, error) { return standardDecode[T](data) }
