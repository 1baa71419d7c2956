package serde

import "errors"

// Nullable returns a serde that reads a Kafka null as a nil pointer, and writes
// a nil pointer as a Kafka null. Other values are encoded by s, under its name.
func Nullable[T any](s Serde[T]) Serde[*T] { return nullable[T]{s} }

type nullable[T any] struct{ inner Serde[T] }

var errNilHasNoBytes = errors.New("a nil pointer is a Kafka null, which has no bytes")

func (n nullable[T]) Name() string   { return n.inner.Name() }
func (nullable[T]) Null() *T         { return nil }
func (nullable[T]) IsNull(v *T) bool { return v == nil }

func (n nullable[T]) Append(dst []byte, v *T) ([]byte, error) {
	if v == nil {
		return dst, errNilHasNoBytes
	}
	return n.inner.Append(dst, *v)
}

func (n nullable[T]) Decode(data []byte) (*T, error) {
	v, err := n.inner.Decode(data)
	if err != nil {
		return nil, err
	}
	return &v, nil
}

func (n nullable[T]) Canonical() bool {
	c, ok := n.inner.(Canonical)
	return ok && c.Canonical()
}

func (n nullable[T]) Bind(topic string, key bool) Serde[*T] {
	if b, ok := n.inner.(Binder[T]); ok {
		return nullable[T]{b.Bind(topic, key)}
	}
	return n
}

// Inner lets an app find a schema registry behind the wrapper.
func (n nullable[T]) Inner() any { return n.inner }

// Plain drops a schema registry's framing, for state.
func (n nullable[T]) Plain() Serde[*T] {
	if framed, ok := n.inner.(interface{ Plain() Serde[T] }); ok {
		return nullable[T]{framed.Plain()}
	}
	return n
}
