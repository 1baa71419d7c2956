package tabular

import (
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

type gauge struct {
	Value float64 `json:"value"`
	Unit  string  `json:"unit"`
}

type sparse struct {
	Note  string `json:"note,omitempty"`
	Count int    `json:"count,omitempty"`
}

// A label panics if it is encoded while zero.
type label struct{ Text *string }

func (l label) MarshalText() ([]byte, error) { return []byte(*l.Text), nil }

func (l *label) UnmarshalText(text []byte) error {
	l.Text = new(string(text))
	return nil
}

// roundTrip writes the values and a delete, with and without the other notes.
func roundTrip[K, V any](t *testing.T, formats string, key K, values ...V) {
	t.Helper()
	at := time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	var want []KeyedRow[K, V]
	for i := range values {
		want = append(want, KeyedRow[K, V]{Key: &key, Value: &values[i], Time: at})
	}
	want = append(want, KeyedRow[K, V]{Key: &key, Time: at})
	for format := range strings.FieldsSeq(formats) {
		for _, notes := range []NoteColumns{{Time: "time"}, {"time", "partition", "offset", "headers"}} {
			var file strings.Builder
			w, err := NewKeyedWriter[K, V](&file, "a."+format, Options{}, []string{"key"}, notes)
			if err != nil {
				t.Errorf("%T as %s: %v", values, format, err)
				continue
			}
			for _, row := range want {
				err = errors.Join(err, w.Write(row.Key, row.Value, &Notes{Time: at}), w.Flush())
			}
			got, readErr := readRecords[K, V](file.String(), "a."+format, Keying{Time: "time"})
			if diff := cmp.Diff(want, got); err != nil || readErr != nil || diff != "" {
				t.Errorf("%T as %s: %v, %v\n%s%s", values, format, err, readErr, &file, diff)
			}
		}
	}
}

func readRecords[K, V any](text, name string, keying Keying) (rows []KeyedRow[K, V], _ error) {
	r, err := NewKeyedReader[K, V](strings.NewReader(text), name, Options{}, keying)
	for err == nil {
		var row KeyedRow[K, V]
		if row, err = r.Next(); errors.Is(err, io.EOF) {
			return rows, nil
		}
		rows = append(rows, KeyedRow[K, V]{Key: row.Key, Value: row.Value, Time: row.Time})
	}
	return nil, err
}

func TestRecordsSurviveEachFormat(t *testing.T) {
	type (
		optional struct {
			Value *int `json:"value"`
		}
		nested struct {
			Value gauge `json:"value"`
		}
		clashing struct {
			Key   string    `json:"key"`
			Time  time.Time `json:"time"`
			Value *int      `json:"value"`
		}
		pair   struct{ A, B int }
		member struct{}
	)
	const all = "jsonl csv tsv"
	then := time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
	roundTrip(t, all, "a", 1, 0)
	roundTrip(t, all, "a", gauge{1.5, "m"}, gauge{})
	roundTrip(t, all, "a", &gauge{1.5, "m"})
	roundTrip(t, all, "a", nested{gauge{1.5, "m"}})
	roundTrip(t, all, "a", optional{new(1)})
	roundTrip(t, all, "a", clashing{"inner", then, new(1)}, clashing{"inner", then, nil})
	roundTrip(t, all, pair{1, 2}, clashing{"inner", then, nil})
	roundTrip(t, all, "a", sparse{"x", 1}, sparse{})
	roundTrip(t, all, "a", map[string]string{"key": "x", "value": "y,z"}, map[string]string{})
	roundTrip(t, all, "a", map[string]any{"n": 1.5})
	roundTrip(t, all, "a", map[string]int{"n": 1})
	roundTrip(t, all, "a", []string{"x"})
	roundTrip(t, all, "a", struct{}{})
	roundTrip(t, all, "a", member{})
	roundTrip(t, all, "a", struct{ Label label }{label{new("x")}})
	// In cells, a value with nothing in it is a delete, and a value of any type is text.
	roundTrip(t, "jsonl", "a", optional{})
	roundTrip(t, "jsonl", "a", "")
	roundTrip[string, any](t, "jsonl", "a", 1.5, "x", map[string]any{"n": true})
}

func checkValues[V any](t *testing.T, text string, want ...*V) {
	t.Helper()
	rows, err := readRecords[string, V](text, "in", Keying{})
	var got []*V
	for _, row := range rows {
		got = append(got, row.Value)
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%q: %v\n%s", text, err, diff)
	}
}

func TestRecordsAsPeopleWriteThem(t *testing.T) {
	checkValues[gauge](t, `{"key":"s1","value":null}`, nil)
	checkValues(t, `{"key":"s1","value":null,"unit":"m"}`, &gauge{Unit: "m"})
	checkValues(t, "key\na\n", &struct{}{})
	checkValues(t, "key,value\na,b\n", &map[string]string{"key": "a", "value": "b"})
	if _, err := readRecords[string, gauge](`{"key":"s1"}`, "in", Keying{}); err == nil {
		t.Error("a row with none of the value's fields was accepted")
	}
}
