package serde

import (
	"encoding/binary"
	"fmt"
	"math"
)

// String returns the serde that writes a string as its bytes, as Kafka's
// StringSerializer does for UTF-8.
func String() Serde[string] { return stringSerde{} }

// Bytes returns the serde that leaves bytes as they are. A nil slice is written
// as an empty value, not as a Kafka null; see [Nullable].
func Bytes() Serde[[]byte] { return bytesSerde{} }

// Int16 returns the serde of Kafka's ShortSerializer: 2 bytes, big-endian.
func Int16() Serde[int16] { return int16Serde{} }

// Int32 returns the serde of Kafka's IntegerSerializer: 4 bytes, big-endian.
func Int32() Serde[int32] { return int32Serde{} }

// Int64 returns the serde of Kafka's LongSerializer: 8 bytes, big-endian.
func Int64() Serde[int64] { return int64Serde{} }

// Float32 returns the serde of Kafka's FloatSerializer: 4 bytes of IEEE 754,
// big-endian. As in Java, 0 and -0 are different keys.
func Float32() Serde[float32] { return float32Serde{} }

// Float64 returns the serde of Kafka's DoubleSerializer: 8 bytes of IEEE 754,
// big-endian. As in Java, 0 and -0 are different keys, and all NaNs are one.
func Float64() Serde[float64] { return float64Serde{} }

// Bool returns the serde of Kafka's BooleanSerializer: one byte, 0 or 1.
func Bool() Serde[bool] { return boolSerde{} }

type canonical struct{}

func (canonical) Canonical() bool { return true }

type stringSerde struct{ canonical }

func (stringSerde) Name() string                                { return "string" }
func (stringSerde) Append(dst []byte, v string) ([]byte, error) { return append(dst, v...), nil }
func (stringSerde) Decode(data []byte) (string, error)          { return string(data), nil }

type bytesSerde struct{ canonical }

func (bytesSerde) Name() string                         { return "bytes" }
func (bytesSerde) Append(dst, v []byte) ([]byte, error) { return append(dst, v...), nil }
func (bytesSerde) Decode(data []byte) ([]byte, error)   { return append([]byte{}, data...), nil }

type int16Serde struct{ canonical }

func (int16Serde) Name() string { return "int16" }

func (int16Serde) Append(dst []byte, v int16) ([]byte, error) {
	return binary.BigEndian.AppendUint16(dst, uint16(v)), nil
}

func (int16Serde) Decode(data []byte) (int16, error) {
	if len(data) != 2 {
		return 0, sizeError(data, 2, "int16")
	}
	return int16(binary.BigEndian.Uint16(data)), nil
}

type int32Serde struct{ canonical }

func (int32Serde) Name() string { return "int32" }

func (int32Serde) Append(dst []byte, v int32) ([]byte, error) {
	return binary.BigEndian.AppendUint32(dst, uint32(v)), nil
}

func (int32Serde) Decode(data []byte) (int32, error) {
	if len(data) != 4 {
		return 0, sizeError(data, 4, "int32")
	}
	return int32(binary.BigEndian.Uint32(data)), nil
}

type int64Serde struct{ canonical }

func (int64Serde) Name() string { return "int64" }

func (int64Serde) Append(dst []byte, v int64) ([]byte, error) {
	return binary.BigEndian.AppendUint64(dst, uint64(v)), nil
}

func (int64Serde) Decode(data []byte) (int64, error) {
	if len(data) != 8 {
		return 0, sizeError(data, 8, "int64")
	}
	return int64(binary.BigEndian.Uint64(data)), nil
}

type float32Serde struct{ canonical }

func (float32Serde) Name() string { return "float32" }

// Append keeps a NaN's bits, since Java's serializer uses floatToRawIntBits.
func (float32Serde) Append(dst []byte, v float32) ([]byte, error) {
	return binary.BigEndian.AppendUint32(dst, math.Float32bits(v)), nil
}

func (float32Serde) Decode(data []byte) (float32, error) {
	if len(data) != 4 {
		return 0, sizeError(data, 4, "float32")
	}
	return math.Float32frombits(binary.BigEndian.Uint32(data)), nil
}

type float64Serde struct{ canonical }

func (float64Serde) Name() string { return "float64" }

// Append writes Java's one NaN, since its serializer uses doubleToLongBits.
func (float64Serde) Append(dst []byte, v float64) ([]byte, error) {
	bits := math.Float64bits(v)
	if math.IsNaN(v) {
		bits = 0x7ff8000000000000
	}
	return binary.BigEndian.AppendUint64(dst, bits), nil
}

func (float64Serde) Decode(data []byte) (float64, error) {
	if len(data) != 8 {
		return 0, sizeError(data, 8, "float64")
	}
	return math.Float64frombits(binary.BigEndian.Uint64(data)), nil
}

type boolSerde struct{ canonical }

func (boolSerde) Name() string { return "bool" }

func (boolSerde) Append(dst []byte, v bool) ([]byte, error) {
	if v {
		return append(dst, 1), nil
	}
	return append(dst, 0), nil
}

func (boolSerde) Decode(data []byte) (bool, error) {
	if len(data) != 1 {
		return false, sizeError(data, 1, "bool")
	}
	if data[0] > 1 {
		return false, fmt.Errorf("got the byte %#02x, want 0 or 1 for a bool", data[0])
	}
	return data[0] == 1, nil
}

// sizeError points out the usual cause: a number that was written as text.
func sizeError(data []byte, size int, name string) error {
	text := len(data) > 0 && len(data) <= 32
	for i := 0; text && i < len(data); i++ {
		text = data[i] >= ' ' && data[i] <= '~'
	}
	if text {
		return fmt.Errorf("got the text %q, want a binary %s of length %d (for text, use serde.String or serde.JSON)", data, name, size)
	}
	return fmt.Errorf("got a value of length %d, want a binary %s of length %d", len(data), name, size)
}
