package formats

import (
	"fmt"
	"math"
	"testing"

	"github.com/braid/braid/serde"
)

func TestKafkaSerdes(t *testing.T) {
	p := startPeer(t)
	for _, v := range []string{"", "key", "Zoë\x00東京🙂"} {
		agree(p, "kafka", "String", v, serde.String(), v)
		agree(p, "kafka", "ByteArray", fmt.Sprintf("%x", v), serde.Bytes(), []byte(v))
	}
	for _, v := range []bool{false, true} {
		agree(p, "kafka", "Boolean", fmt.Sprint(v), serde.Bool(), v)
	}
	for _, v := range []int16{0, -1, 0x0102, math.MinInt16, math.MaxInt16} {
		agree(p, "kafka", "Short", fmt.Sprint(v), serde.Int16(), v)
	}
	for _, v := range []int32{0, -1, 0x01020304, math.MinInt32, math.MaxInt32} {
		agree(p, "kafka", "Integer", fmt.Sprint(v), serde.Int32(), v)
	}
	for _, v := range []int64{0, -1, 0x0102030405060708, math.MinInt64, math.MaxInt64} {
		agree(p, "kafka", "Long", fmt.Sprint(v), serde.Int64(), v)
	}
	for text, v := range map[string]float64{
		"0": 0, "-0.0": math.Copysign(0, -1), "0.1": 0.1, "-1e-40": -1e-40,
		"Infinity": math.Inf(1), "-Infinity": math.Inf(-1), "NaN": math.NaN(),
	} {
		agree(p, "kafka", "Float", text, serde.Float32(), float32(v))
		agree(p, "kafka", "Double", text, serde.Float64(), v)
	}
	const id = "00112233-4455-6677-8899-aabbccddeeff"
	agree(p, "kafka", "UUID", id, serde.String(), id)
}
