package fastjson

import (
	"bytes"
	"encoding"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

var timeType = reflect.TypeFor[time.Time]()

// explainDecode rewords an error of the standard library in terms of the
// record: which field, what it holds, and what was wanted.
func explainDecode(err error, data []byte) error {
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.GoType != nil {
		return inField(e.JSONPointer, mismatch(e))
	}
	e, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok:
		return err
	case len(bytes.TrimSpace(data)) == 0:
		return errors.New("got an empty value, want JSON")
	case data[0] == 0 && len(data) >= 5:
		return errors.New("not JSON: it starts with a zero byte, as a schema registry's records do (use the serde of its format)")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the JSON is cut short after %d bytes", len(data))
	default:
		return inField(e.JSONPointer, fmt.Errorf("invalid JSON at byte %d: %w", e.ByteOffset, e.Err))
	}
}

func explainEncode(err error) error {
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.GoType != nil {
		if e.Err == nil {
			return inField(e.JSONPointer, fmt.Errorf("a %s cannot be written as JSON", e.GoType))
		}
		return inField(e.JSONPointer, fmt.Errorf("cannot write %s as JSON: %w", e.GoType, e.Err))
	}
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return inField(e.JSONPointer, fmt.Errorf("cannot write JSON: %w", e.Err))
	}
	return err
}

func mismatch(e *json.SemanticError) error {
	got := kindName(e.JSONKind)
	if len(e.JSONValue) > 0 {
		got = clip(string(e.JSONValue))
	}
	t := e.GoType
	_, badTime := errors.AsType[*time.ParseError](e.Err)
	switch {
	case e.Err == nil:
		return fmt.Errorf("got %s, want %s", got, wanted(t))
	case badTime:
		return fmt.Errorf("want %s: %w", wanted(t), e.Err)
	case errors.Is(e.Err, strconv.ErrRange):
		return fmt.Errorf("got %s, which is out of range for %s", got, t.Kind())
	case errors.Is(e.Err, strconv.ErrSyntax) && t.Kind() >= reflect.Int && t.Kind() <= reflect.Uintptr:
		return fmt.Errorf("got %s, want a whole number that fits %s", got, t.Kind())
	default:
		return fmt.Errorf("cannot read %s as %s: %w", got, t, e.Err)
	}
}

func inField(p jsontext.Pointer, err error) error {
	if p == "" {
		return err
	}
	return fmt.Errorf("field %q: %w", clip(strings.Join(slices.Collect(p.Tokens()), ".")), err)
}

// clip keeps a large record out of an error message.
func clip(s string) string {
	const limit = 80
	if len(s) <= limit {
		return s
	}
	return strings.ToValidUTF8(s[:limit], "") + "..."
}

func kindName(k jsontext.Kind) string {
	switch k {
	case 'n':
		return "null"
	case 't', 'f':
		return "a boolean"
	case '"':
		return "a string"
	case '0':
		return "a number"
	case '{':
		return "an object"
	case '[':
		return "an array"
	default:
		return "a value"
	}
}

// wanted names the JSON that t is read from.
func wanted(t reflect.Type) string {
	switch k := t.Kind(); {
	case t == timeType:
		return `a time such as "2026-01-02T15:04:05Z"`
	case k == reflect.String, reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return "a string"
	case k == reflect.Bool:
		return "a boolean"
	case k >= reflect.Int && k <= reflect.Float64:
		return "a number"
	case k == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return "a base64 string"
	case k == reflect.Slice, k == reflect.Array:
		return "an array"
	case k == reflect.Struct, k == reflect.Map:
		return "an object"
	default:
		return t.String()
	}
}
