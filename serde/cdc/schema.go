package cdc

import (
	"encoding/base64"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	decimalName = "org.apache.kafka.connect.data.Decimal"

	// These admit PostgreSQL's widest NUMERIC, and bound the work for one value.
	maxScale        = 16_383
	maxDecimalBytes = 64 << 10
)

// schema is a Kafka Connect schema as its JSON converter writes it.
type schema struct {
	Type       string     `json:"type"`
	Name       string     `json:"name"`
	Field      string     `json:"field"`
	Fields     []schema   `json:"fields"`
	Parameters parameters `json:"parameters"`
}

type parameters struct {
	Scale string `json:"scale"`
}

// field returns nil if there is no such field, or no schema.
func (s *schema) field(name string) *schema {
	if s != nil {
		for i := range s.Fields {
			if s.Fields[i].Field == name {
				return &s.Fields[i]
			}
		}
	}
	return nil
}

func fromDays(n int64) time.Time  { return time.Unix(n*86400, 0) }
func fromNanos(n int64) time.Time { return time.Unix(0, n) }

var instants = map[string]func(int64) time.Time{
	"io.debezium.time.Date":                   fromDays,
	"io.debezium.time.Timestamp":              time.UnixMilli,
	"io.debezium.time.MicroTimestamp":         time.UnixMicro,
	"io.debezium.time.NanoTimestamp":          fromNanos,
	"org.apache.kafka.connect.data.Date":      fromDays,
	"org.apache.kafka.connect.data.Timestamp": time.UnixMilli,
}

var durations = map[string]time.Duration{
	"io.debezium.time.Time":              time.Millisecond,
	"io.debezium.time.MicroTime":         time.Microsecond,
	"io.debezium.time.NanoTime":          time.Nanosecond,
	"io.debezium.time.MicroDuration":     time.Microsecond,
	"org.apache.kafka.connect.data.Time": time.Millisecond,
}

// read interprets a column's value. The schema may be nil.
func (s *schema) read(raw jsontext.Value, zone *time.Location) (datum, error) {
	d, err := plainDatum(raw, zone)
	switch {
	case err != nil:
	case s == nil && d.kind == text:
		d.kind = maybeBase64
	case s == nil:
	case s.Name == "io.debezium.data.VariableScaleDecimal":
		var v struct {
			Scale int    `json:"scale"`
			Value []byte `json:"value"`
		}
		if err = json.Unmarshal(raw, &v); err == nil {
			d.text, err = decimalText(v.Value, v.Scale)
		}
	case d.kind == text && (s.Type == "bytes" || s.Name == decimalName):
		return s.readBytes(d)
	case d.kind == literal && (instants[s.Name] != nil || durations[s.Name] != 0):
		return s.readTemporal(d)
	}
	return d, err
}

func (s *schema) readBytes(d datum) (datum, error) {
	b, err := base64.StdEncoding.DecodeString(d.text)
	if err != nil {
		return d, fmt.Errorf("got %.40q, want base64", d.text)
	}
	switch {
	case s.Name == decimalName:
		scale, err := strconv.Atoi(s.Parameters.Scale)
		if err != nil {
			return d, fmt.Errorf("the decimal's schema has the scale %.40q, want a number", s.Parameters.Scale)
		}
		d.kind = literal
		d.text, err = decimalText(b, scale)
		return d, err
	case s.Name == "io.debezium.data.Bits" && len(b) <= 8:
		slices.Reverse(b)
		d.kind, d.text = literal, new(big.Int).SetBytes(b).String()
	default:
		d.kind, d.text = binary, string(b)
	}
	return d, nil
}

func (s *schema) readTemporal(d datum) (_ datum, err error) {
	if d.count, err = strconv.ParseInt(d.text, 10, 64); err != nil {
		return d, fmt.Errorf("got %.40s, want a whole number for %s", d.text, s.Name)
	}
	if unit := durations[s.Name]; unit != 0 {
		d.kind, d.span = duration, time.Duration(d.count)*unit
		if int64(d.span/unit) != d.count {
			return d, fmt.Errorf("got %s, which is out of range for a duration", d.text)
		}
		d.text = formatClock(d.span)
		return d, nil
	}
	d.kind, d.time = instant, wallClock(instants[s.Name](d.count), d.zone)
	if strings.HasSuffix(s.Name, ".Date") {
		d.text = d.time.Format(time.DateOnly)
	} else {
		d.text = d.time.Format(time.RFC3339Nano)
	}
	return d, nil
}

// decimalText spells a big-endian two's-complement number divided by 10^scale.
func decimalText(b []byte, scale int) (string, error) {
	if len(b) == 0 || len(b) > maxDecimalBytes || scale > maxScale || scale < -maxScale {
		return "", fmt.Errorf("a decimal of %d bytes with scale %d is out of range", len(b), scale)
	}
	n, sign := new(big.Int).SetBytes(b), ""
	if b[0] >= 0x80 {
		n.Sub(new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))), n)
		sign = "-"
	}
	digits := n.String()
	switch {
	case scale <= 0 && n.Sign() == 0:
		return "0", nil
	case scale <= 0:
		return sign + digits + strings.Repeat("0", -scale), nil
	}
	digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
	return sign + digits[:len(digits)-scale] + "." + digits[len(digits)-scale:], nil
}
