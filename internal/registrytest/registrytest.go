// Package registrytest puts schemas in a registry, as another program would.
package registrytest

import (
	"encoding/binary"

	"github.com/braid/braid/internal/framing"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/registry"
)

// Register returns the id of a schema in a subject, adding it if it is not there.
func Register(c *registry.Client, subject string, s registry.Schema) (int, error) {
	named := registry.Subjects(func(registry.SubjectParts) (string, error) { return subject, nil })
	header, err := registry.NewSerde[[]byte](c, framing.Seal[[]byte, registry.Schema](raw{s}), named).Append(nil, nil)
	if err != nil {
		return 0, err
	}
	return int(binary.BigEndian.Uint32(header[1:])), nil
}

// raw takes any bytes for a payload in its schema.
type raw struct{ schema registry.Schema }

func (raw) Name() string               { return "raw" }
func (r raw) Schema() registry.Schema  { return r.schema }
func (raw) RecordName() string         { return "" }
func (raw) Plain() serde.Serde[[]byte] { return serde.Bytes() }

func (raw) Writer(registry.Schema) (func(dst, v []byte) ([]byte, error), error) {
	return serde.Bytes().Append, nil
}

func (raw) Reader(registry.Schema) (func([]byte) ([]byte, error), error) {
	return serde.Bytes().Decode, nil
}
