package avro_test

import (
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"

	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/avro"
	"github.com/braid/braid/serde/registry"
)

type benchOrder struct {
	ID       string    `json:"id"`
	Customer string    `json:"customer"`
	Amount   int64     `json:"amount"`
	Currency string    `json:"currency"`
	Placed   time.Time `json:"placed" avro:",timestamp-millis"`
}

func benchmark[T any](b *testing.B, name string, s serde.Serde[T], v T) {
	data := avro.Must(s.Append(nil, v))
	b.Run(name+"/append", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			data = avro.Must(s.Append(data[:0], v))
		}
	})
	b.Run(name+"/decode", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			avro.Must(s.Decode(data))
		}
	})
}

// bareGoavro is the baseline: goavro's own maps, with no checks and no struct.
type bareGoavro struct{ *goavro.Codec }

func (bareGoavro) Name() string { return "goavro" }

func (g bareGoavro) Append(dst []byte, v any) ([]byte, error) { return g.BinaryFromNative(dst, v) }

func (g bareGoavro) Decode(data []byte) (any, error) {
	v, _, err := g.NativeFromBinary(data)
	return v, err
}

func BenchmarkOrder(b *testing.B) {
	v := benchOrder{"o000000017", "c0012345", 4200, "EUR", time.UnixMilli(1780000000017).UTC()}
	plain := newSerde[benchOrder](b, "")
	bare := bareGoavro{avro.Must(goavro.NewCodec(avro.Must(avro.SchemaOf[benchOrder]())))}
	benchmark(b, "goavro", bare, avro.Must(bare.Decode(avro.Must(plain.Append(nil, v)))))
	benchmark(b, "plain", plain, v)
	benchmark(b, "confluent", avro.Must(avro.Confluent[benchOrder](new(registry.Local).Client(), "")).Bind("orders", false), v)
}

func BenchmarkMixed(b *testing.B) {
	s := newSerde[mixed](b, mixedSchema)
	benchmark(b, "plain", s, avro.Must(s.Decode(mixedBytes(b))))
}
