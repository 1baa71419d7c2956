package cdc

import (
	"database/sql/driver"
	"encoding"
	"encoding/base64"
	jsonv1 "encoding/json"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"
)

type kind uint8

const (
	null    kind = iota
	literal      // a number, boolean, object or array; text is its JSON
	text
	maybeBase64 // a string of unknown type, which is base64 if bytes are wanted
	binary      // text holds the bytes
	instant
	duration
)

// A datum is one column's value, freed from the format that carried it.
type datum struct {
	kind  kind
	text  string
	count int64 // the number that an instant or a duration was sent as
	time  time.Time
	span  time.Duration
	zone  *time.Location // for a time in text without an offset
}

var (
	timeType     = reflect.TypeFor[time.Time]()
	durationType = reflect.TypeFor[time.Duration]()
	rawJSONType  = reflect.TypeFor[jsontext.Value]()
)

func plainDatum(raw jsontext.Value, zone *time.Location) (datum, error) {
	if raw.Kind() != '"' {
		return datum{kind: literal, text: string(raw), zone: zone}, nil
	}
	s, err := jsontext.AppendUnquote(nil, raw)
	return datum{kind: text, text: string(s), zone: zone}, err
}

// scanner is database/sql's Scanner.
type scanner interface{ Scan(src any) error }

func isBytes(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8 && t != rawJSONType
}

// isSQLNull recognises a sql.Null, whose fields are V and Valid. It is filled as
// a pointer is, since its Scan would be given text and know nothing of the format.
func isSQLNull(t reflect.Type) bool {
	return t.PkgPath() == "database/sql" && strings.HasPrefix(t.Name(), "Null[")
}

// assign stores d in the zero value v.
func (d datum) assign(v reflect.Value) error {
	if v.Kind() == reflect.Pointer {
		if v.Type().Elem() == timeType && isZeroDate(d.text) {
			return nil
		}
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	if isSQLNull(v.Type()) {
		v.Field(1).SetBool(v.Field(0).Type() != timeType || !isZeroDate(d.text))
		return d.assign(v.Field(0))
	}
	var err error
	switch p := v.Addr().Interface().(type) {
	case *time.Time:
		*p, err = d.asTime()
	case *time.Duration:
		*p, err = d.asDuration()
	case encoding.TextUnmarshaler:
		err = p.UnmarshalText([]byte(d.text))
	case scanner:
		if err = p.Scan(d.text); err != nil {
			if t, timeErr := d.asTime(); timeErr == nil {
				err = p.Scan(t)
			}
		}
	default:
		err = d.assignKind(v)
	}
	return err
}

func (d datum) assignKind(v reflect.Value) error {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(d.text)
	case v.Kind() == reflect.Bool:
		b, err := strconv.ParseBool(d.text)
		if v.SetBool(b); err != nil {
			return fmt.Errorf("got %.40q, want true, false, 1 or 0", d.text)
		}
	case v.CanInt():
		n, err := strconv.ParseInt(d.whole(), 10, v.Type().Bits())
		v.SetInt(n)
		return d.numberError(err, v)
	case v.CanUint():
		n, err := strconv.ParseUint(d.whole(), 10, v.Type().Bits())
		v.SetUint(n)
		return d.numberError(err, v)
	case v.CanFloat():
		x, err := strconv.ParseFloat(d.text, v.Type().Bits())
		v.SetFloat(x)
		return d.numberError(err, v)
	case isBytes(v.Type()) && d.kind == maybeBase64:
		b, err := base64.StdEncoding.DecodeString(d.text)
		v.SetBytes(b)
		return err
	case isBytes(v.Type()):
		v.SetBytes([]byte(d.text))
	case v.Kind() == reflect.Interface && v.NumMethod() == 0 && d.kind != literal:
		v.Set(reflect.ValueOf(d.text))
	default:
		// A JSON column arrives as a string that holds the document.
		return jsonv1.Unmarshal([]byte(d.text), v.Addr().Interface())
	}
	return nil
}

// whole drops a fraction of zeros, as a DECIMAL(10,2) has.
func (d datum) whole() string {
	if d.kind == instant || d.kind == duration {
		return strconv.FormatInt(d.count, 10)
	}
	if whole, fraction, _ := strings.Cut(d.text, "."); strings.Trim(fraction, "0") == "" {
		return whole
	}
	return d.text
}

func (d datum) numberError(err error, v reflect.Value) error {
	if err == nil {
		return nil
	}
	hint := ""
	if _, notBase64 := base64.StdEncoding.DecodeString(d.text); d.kind == maybeBase64 && notBase64 == nil && errors.Is(err, strconv.ErrSyntax) {
		hint = ` (if it is a decimal, tag the field with its scale, as in cdc:"scale=2", or set decimal.handling.mode=string)`
	}
	return fmt.Errorf("got %.40q, want a number that fits %s%s", d.text, v.Kind(), hint)
}

// datumOf is the inverse of assign, for an addressable v.
func datumOf(v reflect.Value) (datum, error) {
	switch k := v.Kind(); {
	case (k == reflect.Pointer || k == reflect.Slice || k == reflect.Map || k == reflect.Interface) && v.IsNil():
		return datum{}, nil
	case k == reflect.Pointer:
		v = v.Elem()
	}
	if isSQLNull(v.Type()) && v.Field(1).Bool() {
		return datumOf(v.Field(0))
	}
	switch p := v.Addr().Interface().(type) {
	case *time.Time:
		return datum{kind: instant, time: *p}, nil
	case *time.Duration:
		return datum{kind: text, text: formatClock(*p)}, nil
	case encoding.TextMarshaler:
		b, err := p.MarshalText()
		return datum{kind: text, text: string(b)}, err
	case driver.Valuer:
		value, err := p.Value()
		if value == nil || err != nil {
			return datum{}, err
		}
		v = reflect.New(reflect.TypeOf(value)).Elem()
		v.Set(reflect.ValueOf(value))
		if v.Type() == timeType {
			return datumOf(v)
		}
	}
	switch {
	case v.Kind() == reflect.String:
		return datum{kind: text, text: v.String()}, nil
	case isBytes(v.Type()):
		return datum{kind: binary, text: string(v.Bytes())}, nil
	}
	b, err := jsonv1.Marshal(v.Addr().Interface())
	if err == nil && b[0] == '"' && v.Kind() != reflect.Interface {
		return datum{kind: text, text: string(b)}, nil
	}
	if err != nil {
		return datum{}, err
	}
	return plainDatum(b, nil)
}
