// Package registry talks to a Confluent-compatible schema registry, and frames
// keys and values as Confluent's serializers do: a zero byte, the schema's id
// in four bytes, and the payload.
//
// A [Client] is connected to a registry over HTTP, or to a [Local] one in the
// same process. The serdes come from [JSON] and from the packages avro and
// protobuf.
//
// Trouble with the registry is never blamed on a record: such an error wraps
// [serde.ErrUnavailable], on which an app waits and tries again.
package registry

import (
	"cmp"
	"errors"
)

// Type is the language that a schema is written in.
type Type string

// The types of schema. The empty Type means TypeAvro, as it does to a registry.
const (
	TypeAvro     Type = "AVRO"
	TypeProtobuf Type = "PROTOBUF"
	TypeJSON     Type = "JSON"
)

// Schema is a schema and the others that it uses. One returned by a [Client]
// is shared, and must not be changed.
type Schema struct {
	Type       Type
	Text       string
	References []Reference
}

// Reference points from one schema to another.
type Reference struct {
	// Name is what the referring schema calls it: a full name in Avro, an
	// import path in Protobuf, a URL in JSON Schema.
	Name string
	// Subject is where it is registered.
	Subject string
	// Version is its version in the subject. If it is 0, Schema is looked up or
	// registered along with the referring schema.
	Version int
	// Schema is the schema referred to. A Client always fills it in.
	Schema *Schema
}

var (
	// ErrNotFound marks the registry's answer that it has no such id, subject,
	// version or schema.
	ErrNotFound = errors.New("not in the schema registry")
	// ErrRefused marks the registry's refusal of the credentials. It comes
	// together with serde.ErrUnavailable.
	ErrRefused = errors.New("credentials refused")
)

// Limits on what a registry, or a client of a Local one, may send.
const (
	maxBody       = 8 << 20
	maxReferences = 256
)

// document is every schema-bearing body of the registry's REST API.
type document struct {
	Subject    string `json:"subject,omitzero"`
	Version    int    `json:"version,omitzero"`
	ID         int    `json:"id,omitzero"`
	Type       Type   `json:"schemaType,omitzero"`
	Text       string `json:"schema,omitzero"`
	References []link `json:"references,omitempty"`
}

// link is a Reference as the REST API spells it.
type link struct {
	Name    string `json:"name"`
	Subject string `json:"subject"`
	Version int    `json:"version"`
}

// failure is the REST API's error body.
type failure struct {
	Code    int    `json:"error_code"`
	Message string `json:"message"`
}

// The REST API's error codes.
const (
	codeNoSubject      = 40401
	codeNoVersion      = 40402
	codeNoSchema       = 40403
	codeInvalidSchema  = 42201
	codeInvalidVersion = 42202
	codeStore          = 50001
)

const contentType = "application/vnd.schemaregistry.v1+json"

func (t Type) orAvro() Type { return cmp.Or(t, TypeAvro) }

// onWire leaves Avro unsaid, which registries older than the other types need.
func (t Type) onWire() Type {
	if t == TypeAvro {
		return ""
	}
	return t
}
