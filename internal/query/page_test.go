package query

import (
	"encoding/json/v2"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/state"
)

// paged reads a space as another instance would, through JSON.
func paged(space state.Reader, fetches *int) *reader {
	return &reader{fetch: func(want span) (page, error) {
		*fetches++
		got, err := overWire(want).read(space)
		return overWire(got), err
	}}
}

func overWire[T any](v T) (out T) {
	text, err := json.Marshal(v)
	if err == nil {
		err = json.Unmarshal(text, &out)
	}
	if err != nil {
		panic(err)
	}
	return out
}

func spaceOf(t rapid.TB, records []record.Record) state.Space {
	space := state.NewMemory().Space("s", 0)
	if err := space.Apply(records, state.Checkpoint{}); err != nil {
		t.Fatal(err)
	}
	return space
}

func scan(t rapid.TB, r state.Reader, lo, hi []byte, reverse bool, limit int) (seen []string) {
	if err := r.Scan(lo, hi, reverse, func(key, value []byte) bool {
		seen = append(seen, fmt.Sprintf("%x=%x", key, value))
		return len(seen) < limit
	}); err != nil {
		t.Fatal(err)
	}
	return seen
}

func TestPagesReadAsTheSpaceDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 'a', 0xff}), 1, 3)
		var records []record.Record
		for i, k := range rapid.SliceOfN(key, 0, 80).Draw(t, "keys") {
			records = append(records, record.Record{Key: k, Value: []byte{byte(i)}})
		}
		space := spaceOf(t, records)
		r, lo, hi, reverse := paged(space, new(int)), []byte(nil), []byte(nil), false
		for range 30 {
			// One thing changes at a time, so that the kept page is often of use.
			switch rapid.IntRange(0, 5).Draw(t, "change") {
			case 0, 1:
				lo = key.Draw(t, "lo")
			case 2, 3:
				hi = key.Draw(t, "hi")
			case 4:
				reverse = !reverse
			default:
				lo, hi = nil, nil
			}
			limit := rapid.IntRange(1, 90).Draw(t, "limit")
			if got, want := scan(t, r, lo, hi, reverse, limit), scan(t, space, lo, hi, reverse, limit); !slices.Equal(got, want) {
				t.Fatalf("[%x, %x) reverse %v: got %v, want %v", lo, hi, reverse, got, want)
			}
			k := key.Draw(t, "get")
			got, found, err := r.Get(nil, k)
			if want, there, _ := space.Get(nil, k); err != nil || found != there || !slices.Equal(got, want) {
				t.Fatalf("get %x: got %x, %v, %v; want %x, %v", k, got, found, err, want, there)
			}
		}
	})
}

func TestALongRangeTakesFewPages(t *testing.T) {
	var records []record.Record
	for i := range 10_000 {
		records = append(records, record.Record{Key: fmt.Appendf(nil, "%05d", i), Value: []byte{1}})
	}
	fetches, rows := 0, 0
	r := paged(spaceOf(t, records), &fetches)
	for lo := []byte(nil); rows < len(records); lo = append(slices.Clone(records[rows-1].Key), 0) {
		rows += len(scan(t, r, lo, nil, false, 50))
	}
	if fetches > 15 {
		t.Errorf("%d rows took %d pages", rows, fetches)
	}
}

func TestLargeValuesEndAPageEarly(t *testing.T) {
	value := make([]byte, pageBytes)
	p, err := span{Limit: 100}.read(spaceOf(t, []record.Record{{Key: []byte("a"), Value: value}, {Key: []byte("b"), Value: value}}))
	if err != nil || len(p.Entries) != 1 || p.Whole {
		t.Errorf("got %d entries, whole %v, error %v", len(p.Entries), p.Whole, err)
	}
}
