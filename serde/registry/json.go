package registry

import (
	"encoding/json/v2"

	"github.com/braid/braid/internal/framing"
	"github.com/braid/braid/serde"
)

// JSON returns [serde.JSON] with Confluent framing. The JSON Schema is what it
// registers; if that is empty, it registers one that allows everything. Values
// are checked against T, not against the schema.
func JSON[T any](c *Client, schema string, opts ...SerdeOption) *Serde[T] {
	if schema == "" {
		schema = "{}"
	}
	return NewSerde[T](c, framing.Seal[T, Schema](jsonFormat[T]{schema: schema, plain: serde.JSON[T]()}), opts...)
}

type jsonFormat[T any] struct {
	schema string
	plain  serde.Serde[T]
}

func (jsonFormat[T]) Name() string { return "json" }

func (f jsonFormat[T]) Schema() Schema { return Schema{Type: TypeJSON, Text: f.schema} }

func (f jsonFormat[T]) Plain() serde.Serde[T] { return f.plain }

func (f jsonFormat[T]) RecordName() string {
	var schema struct {
		Title string `json:"title"`
	}
	if json.Unmarshal([]byte(f.schema), &schema) != nil {
		return ""
	}
	return schema.Title
}

func (f jsonFormat[T]) Writer(Schema) (func([]byte, T) ([]byte, error), error) {
	return f.plain.Append, nil
}

func (f jsonFormat[T]) Reader(Schema) (func([]byte) (T, error), error) {
	return f.plain.Decode, nil
}
