package avro

import (
	"fmt"
	"reflect"
	"strings"
	"time"
	"uuid"

	"github.com/braid/braid/serde/avro/internal/schema"
)

var (
	timeType     = reflect.TypeFor[time.Time]()
	durationType = reflect.TypeFor[time.Duration]()
)

// logicalFor reports false unless t takes on the meaning of n's logical type. A
// Go type that fits the underlying type gets the raw value from scalarFor.
func logicalFor(n *schema.Node, t reflect.Type) (scalar, bool) {
	switch {
	case n.Logical == "decimal":
		return decimal(n, t)
	case n.Logical == "uuid":
		return identifier(n, t)
	case n.Logical == "date":
		return date(), t == timeType
	case strings.HasPrefix(n.Logical, "time-"):
		return timeOfDay(n), t == durationType
	case strings.Contains(n.Logical, "timestamp-"):
		return timestamp(n), t == timeType
	}
	return scalar{}, false
}

func unitOf(n *schema.Node) time.Duration {
	switch {
	case strings.HasSuffix(n.Logical, "millis"):
		return time.Millisecond
	case strings.HasSuffix(n.Logical, "micros"):
		return time.Microsecond
	}
	return time.Nanosecond
}

func pointerTo[T any](v reflect.Value) *T { return v.Addr().Interface().(*T) }

func floorDiv(a, b int64) (quotient, remainder int64) {
	if quotient, remainder = a/b, a%b; remainder < 0 {
		return quotient - 1, remainder + b
	}
	return quotient, remainder
}

// clockSeconds counts from 1970-01-01T00:00 on t's own calendar and clock.
func clockSeconds(t time.Time) int64 {
	_, offset := t.Zone()
	return t.Unix() + int64(offset)
}

func timestamp(n *schema.Node) scalar {
	unit, local := int64(unitOf(n)), strings.HasPrefix(n.Logical, "local-")
	perSecond := int64(time.Second) / unit
	return scalar{
		func(v reflect.Value) (any, error) {
			t := *pointerTo[time.Time](v)
			seconds := t.Unix()
			if local {
				seconds = clockSeconds(t)
			}
			ticks := seconds*perSecond + int64(t.Nanosecond())/unit
			if back, _ := floorDiv(ticks, perSecond); back != seconds {
				return nil, fmt.Errorf("%v is out of the range of %s", t, n.Logical)
			}
			return ticks, nil
		},
		func(native any, v reflect.Value) error {
			seconds, ticks := floorDiv(native.(int64), perSecond)
			*pointerTo[time.Time](v) = time.Unix(seconds, ticks*unit).UTC()
			return nil
		},
	}
}

func date() scalar {
	const day = 24 * 60 * 60
	return scalar{
		func(v reflect.Value) (any, error) {
			t := *pointerTo[time.Time](v)
			days, _ := floorDiv(clockSeconds(t), day)
			if int64(int32(days)) != days {
				return nil, fmt.Errorf("%v is out of the range of a date", t)
			}
			return int32(days), nil
		},
		func(native any, v reflect.Value) error {
			*pointerTo[time.Time](v) = time.Unix(int64(native.(int32))*day, 0).UTC()
			return nil
		},
	}
}

func timeOfDay(n *schema.Node) scalar {
	const day = 24 * time.Hour // allowed, since SQL has the time 24:00
	unit := unitOf(n)
	return scalar{
		func(v reflect.Value) (any, error) {
			d := time.Duration(v.Int())
			switch {
			case d < 0 || d > day:
				return nil, fmt.Errorf("%v is not a time of day", d)
			case n.Kind == schema.Int:
				return int32(d / unit), nil
			}
			return int64(d / unit), nil
		},
		func(native any, v reflect.Value) error {
			ticks := reflect.ValueOf(native).Int()
			if ticks < 0 || ticks > int64(day/unit) {
				return fmt.Errorf("%d is out of the range of %s", ticks, n.Logical)
			}
			v.SetInt(ticks * int64(unit))
			return nil
		},
	}
}

// identifier converts a UUID between its text and its 16 bytes, either of which
// may be on either side.
func identifier(n *schema.Node, t reflect.Type) (scalar, bool) {
	array := isOctets(t, reflect.Array) && t.Len() == len(uuid.UUID{})
	parse := func(s string) (uuid.UUID, error) {
		id, err := uuid.Parse(s)
		if err != nil {
			err = fmt.Errorf("%.60q is not a UUID", s)
		}
		return id, err
	}
	switch {
	case n.Kind == schema.String && array:
		return scalar{
			func(v reflect.Value) (any, error) { return uuid.UUID(v.Bytes()).String(), nil },
			func(native any, v reflect.Value) error {
				id, err := parse(native.(string))
				copy(v.Bytes(), id[:])
				return err
			},
		}, true
	case n.Kind == schema.String:
		return scalarFor(&schema.Node{Kind: schema.String}, t)
	case array:
		return octets(n, t)
	}
	text, ok := textFor(t)
	return scalar{
		func(v reflect.Value) (any, error) {
			s, err := text.get(v)
			if err != nil {
				return nil, err
			}
			id, err := parse(s)
			return id[:], err
		},
		func(native any, v reflect.Value) error { return text.set(v, uuid.UUID(native.([]byte)).String()) },
	}, ok
}
