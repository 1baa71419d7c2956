// Package framing is the contract between package registry and the schema
// languages. S is always registry.Schema, which cannot be imported here.
package framing

import (
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/serde"
)

// Format is the part of a framed serde that knows a schema language. Its
// methods, and the functions that they return, must be safe for concurrent use.
type Format[T, S any] interface {
	// Name identifies the payload's encoding, such as "avro".
	Name() string
	// Schema returns the program's own schema for T.
	Schema() S
	// RecordName returns the full name of that schema's type, if it has one.
	RecordName() string
	// Plain returns the serde for T in that schema, with no framing.
	Plain() serde.Serde[T]
	// Writer returns a function that appends a payload in the schema s.
	Writer(s S) (func(dst []byte, v T) ([]byte, error), error)
	// Reader returns a function that reads a payload written in the schema s.
	Reader(s S) (func(payload []byte) (T, error), error)
}

// Seal returns f as a registry.Format.
func Seal[T, S any](f Format[T, S]) opaque.Holder[Format[T, S]] {
	return opaque.Wrap[opaque.Box[Format[T, S]]](f)
}
