package cdc

import (
	"bytes"
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/braid/braid/serde"
)

// Debezium returns the serde of Debezium's JSON change events from a relational
// database, with or without the schema wrapper. An event gives one change.
// Tombstones, heartbeats, schema changes, transaction markers and logical
// messages give none; a truncate is an error.
//
// Append is for tests and examples. It takes at most one change, and writes no
// schema.
func Debezium[R any](opts ...Option) serde.Serde[[]Change[R]] {
	rows := newLayout[R]()
	return &debezium[R]{traitsBox: rows.traits(), config: configure(opts), rows: rows, messages: serde.JSON[*event]()}
}

type debezium[R any] struct {
	traitsBox
	config
	tombstones[R]
	rows     layout[R]
	messages serde.Serde[*event]
	last     atomic.Pointer[parsedSchema] // every message repeats its schema
}

type parsedSchema struct {
	raw    jsontext.Value
	schema *schema
}

// event is a change event, or the wrapper around one.
type event struct {
	Schema  jsontext.Value `json:"schema,omitzero"`
	Payload jsontext.Value `json:"payload,omitzero"`

	Before   columns `json:"before"`
	After    columns `json:"after"`
	Source   source  `json:"source"`
	Op       string  `json:"op"`
	Captured *int64  `json:"ts_ms,omitzero"`
}

type source struct {
	Database string `json:"db,omitempty"`
	Schema   string `json:"schema,omitempty"`
	Table    string `json:"table,omitempty"`
	Executed *int64 `json:"ts_ms,omitzero"`
}

// unavailable is Debezium's default stand-in for a large PostgreSQL value that an
// update did not touch, as a string and as bytes.
const (
	unavailable      = `"__debezium_unavailable_value"`
	unavailableBytes = `"X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="`
)

func isUnavailable(raw jsontext.Value) bool {
	return string(raw) == unavailable || string(raw) == unavailableBytes || string(raw) == "["+unavailable+"]"
}

func (*debezium[R]) Name() string { return "debezium-json" }

func (d *debezium[R]) Decode(data []byte) ([]Change[R], error) {
	if d.rows.err != nil {
		return nil, d.rows.err
	}
	var rawSchema jsontext.Value
	e, err := d.messages.Decode(data)
	if err == nil && e != nil && e.Op == "" && e.Payload != nil {
		rawSchema, data = e.Schema, e.Payload
		e, err = d.messages.Decode(data)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("not a Debezium change event in JSON: %w", err)
	case e == nil, e.Op == "m", e.Op == "" && isNotice(data), !d.keeps(e.Source.Database, e.Source.Schema, e.Source.Table):
		return []Change[R]{}, nil
	}
	switch e.Op {
	case "c", "r", "u":
		if e.After == nil {
			return nil, fmt.Errorf(`the event with op %q has no "after"`, e.Op)
		}
	case "d":
		if e.After = nil; e.Before == nil {
			return nil, errors.New(`the delete has no "before", so its row is unknown (in PostgreSQL, set the table's REPLICA IDENTITY to FULL)`)
		}
	case "t":
		return nil, truncated(e.Source.Table)
	case "":
		return nil, errors.New(`not a Debezium change event: it has no "op" (for rows that a transform has unwrapped, use serde.JSON)`)
	default:
		return nil, fmt.Errorf("got the op %.40q, want c, r, u or d", e.Op)
	}
	s, err := d.schema(rawSchema)
	if err != nil {
		return nil, fmt.Errorf("the event's schema: %w", err)
	}
	return d.change(e, s)
}

// isNotice recognises a heartbeat, a schema change and a transaction marker.
func isNotice(data []byte) bool {
	var m columns
	if json.Unmarshal(data, &m) != nil {
		return false
	}
	return len(m) == 1 && m["ts_ms"] != nil ||
		m["source"] != nil && (m["ddl"] != nil || m["tableChanges"] != nil) ||
		m["event_count"] != nil && m["status"] != nil
}

func (d *debezium[R]) schema(raw jsontext.Value) (*schema, error) {
	if raw == nil {
		return nil, nil
	}
	if last := d.last.Load(); last != nil && bytes.Equal(last.raw, raw) {
		return last.schema, nil
	}
	var s *schema
	if err := json.Unmarshal(raw, &s); err != nil {
		return nil, err
	}
	d.last.Store(&parsedSchema{raw, s})
	return s, nil
}

func (d *debezium[R]) change(e *event, s *schema) (_ []Change[R], err error) {
	change := Change[R]{Time: firstTime(e.Source.Executed, e.Captured)}
	if e.Before != nil {
		change.Before, err = d.rows.decode(e.Before, func(name string, raw jsontext.Value, hint *schema) (datum, error) {
			if isUnavailable(raw) {
				return datum{}, errSkipColumn
			}
			return cmp.Or(s.field("before").field(name), hint).read(raw, d.zone)
		})
		if err != nil {
			return nil, fmt.Errorf("the old row: %w", err)
		}
	}
	if e.After != nil {
		change.After, err = d.rows.decode(e.After, func(name string, raw jsontext.Value, hint *schema) (datum, error) {
			if isUnavailable(raw) {
				if raw = e.Before[name]; raw == nil || raw.Kind() == 'n' || isUnavailable(raw) {
					return datum{}, errors.New("PostgreSQL left this large, unchanged value out " +
						"(set the table's REPLICA IDENTITY to FULL, or drop the field)")
				}
			}
			return cmp.Or(s.field("after").field(name), hint).read(raw, d.zone)
		})
		if err != nil {
			return nil, fmt.Errorf("the new row: %w", err)
		}
	}
	return []Change[R]{change}, nil
}

func (d *debezium[R]) Append(dst []byte, changes []Change[R]) ([]byte, error) {
	switch {
	case d.rows.err != nil:
		return dst, d.rows.err
	case len(changes) == 0:
		return append(dst, `{"ts_ms":0}`...), nil
	case len(changes) > 1:
		return dst, fmt.Errorf("a Debezium event holds one change, not %d (write several messages)", len(changes))
	}
	change := changes[0]
	before, beforeErr := d.rows.encode(change.Before, writeDebezium)
	after, afterErr := d.rows.encode(change.After, writeDebezium)
	if err := errors.Join(beforeErr, afterErr); err != nil {
		return dst, err
	}
	e := event{Before: before, After: after, Op: "u", Captured: millis(change.Time), Source: source{Executed: millis(change.Time)}}
	e.Source.Database, e.Source.Schema, e.Source.Table = d.origin()
	switch {
	case before == nil && after == nil:
		return dst, errNoRow
	case before == nil:
		e.Op = "c"
	case after == nil:
		e.Op = "d"
	}
	return d.messages.Append(dst, &e)
}

func writeDebezium(f field, d datum) (jsontext.Value, error) {
	switch {
	case d.kind == instant:
		return json.Marshal(d.time.Format(time.RFC3339Nano))
	case d.kind == binary:
		return json.Marshal([]byte(d.text))
	case d.kind == literal:
		return jsontext.Value(d.text), nil
	case f.hint != nil && f.hint.Name == decimalName:
		// A string would be read back as base64.
		return jsontext.Value(cmp.Or(d.text, "null")), nil
	default:
		return json.Marshal(d.text)
	}
}
