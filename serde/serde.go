// Package serde turns keys and values into bytes and back.
//
// A topic names its serdes once. The string, bytes and number serdes write the
// same bytes as Kafka's Java serdes.
package serde

import "errors"

// Serde encodes and decodes values of one type. It must be safe for concurrent
// use.
type Serde[T any] interface {
	// Name identifies the encoding, such as "string" or "json". An app records
	// it, and refuses to read state that was written under another name.
	Name() string
	// Append appends the encoding of v to dst.
	Append(dst []byte, v T) ([]byte, error)
	// Decode reads one value. It is never given a Kafka null. The result must
	// not alias data, which the caller reuses.
	Decode(data []byte) (T, error)
}

// Canonical is implemented by a serde under which equal values always have
// equal bytes, whoever wrote them. Only a topic with such a key serde can be
// joined where it lies; any other is repartitioned first.
type Canonical interface {
	Canonical() bool
}

// Absent is implemented by a serde whose type can stand for a Kafka null.
// Without it, a stream skips and counts records with a null value.
type Absent[T any] interface {
	// Null returns the value that a Kafka null is read as.
	Null() T
	// IsNull reports whether v is written as a Kafka null.
	IsNull(v T) bool
}

// Binder is implemented by a serde that depends on where it is used, as a
// schema registry's subjects do.
type Binder[T any] interface {
	// Bind returns the serde for the keys or the values of a topic.
	Bind(topic string, key bool) Serde[T]
}

// ErrUnavailable marks an error that is no fault of the record, such as a
// schema registry outage. An app waits and tries again; it never treats the
// record as bad.
var ErrUnavailable = errors.New("temporarily unavailable")
