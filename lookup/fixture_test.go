package lookup_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

const ms = time.Millisecond

// An order's value is the key to look up, and a result is "key=row", or "key=-".
var (
	orders  = textTopic("orders")
	results = textTopic("results")
	errDown = errors.New("connection refused")
)

type record = topology.Record[string, string]

func textTopic(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, serde.String(), serde.String())
}

func itself(value string) string { return value }

func padded(key string, row join.Maybe[string]) string { return key + "=" + row.Or("-") }

// table is a source that a test can change, and that counts its openings.
type table struct {
	rows          map[string][]string
	opens, closes int
}

func newTable() *table {
	return &table{rows: map[string][]string{"a": {"A"}, "b": {"B"}, "c": {"C"}}}
}

func (*table) Describe() (lookup.Info, error) { return lookup.Info{Name: "db"}, nil }

func (t *table) Open(context.Context) (lookup.Reader[string, string], error) {
	t.opens++
	return t, nil
}

func (t *table) Close() error {
	t.closes++
	return nil
}

func (t *table) Read(_ context.Context, keys []string) (found [][]string, _ error) {
	for _, key := range keys {
		found = append(found, t.rows[key])
	}
	return found, nil
}

func (t *table) Scan(_ context.Context, _ lookup.Share[string], add func(string, string)) error {
	for key, rows := range t.rows {
		for _, row := range rows {
			add(key, row)
		}
	}
	return nil
}

type fixture struct {
	*testdriver.TopologyTestDriver
	t      *testing.T
	script testdriver.LookupScript[string]
	out    *testdriver.Output[string, string]
}

func drive(t *testing.T, enrich func(stream.Stream[string, string]) stream.Stream[string, string], options ...testdriver.Option) fixture {
	t.Helper()
	d := testdriver.New(t, func(b *topology.Builder) { enrich(stream.From(b, orders)).To(results) }, options...)
	return fixture{d, t, d.Lookup[string]("db"), d.Output(results)}
}

// leftAsync drives a left LookupAsync.
func leftAsync(t *testing.T, source lookup.Source[string, string], options ...topology.Option) fixture {
	t.Helper()
	return drive(t, func(s stream.Stream[string, string]) stream.Stream[string, string] {
		return s.LookupAsync(source, itself, join.Left(padded), options...)
	})
}

// send writes an order for each key, all at once. "k:a" has the record key k.
func (f fixture) send(keys ...string) {
	f.t.Helper()
	for _, key := range keys {
		own, _, _ := strings.Cut(key, ":")
		f.Input(orders).Queue(record{Key: own, Value: key[strings.IndexByte(key, ':')+1:]})
	}
	f.Run()
}

// called checks the calls since the last check; a call is its keys, joined.
func (f fixture) called(want ...string) {
	f.t.Helper()
	var got []string
	for _, keys := range f.script.Calls() {
		got = append(got, strings.Join(keys, ""))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		f.t.Fatalf("calls (-want +got):\n%s", diff)
	}
}

func mentions(t *testing.T, err error, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("the error does not mention %q: %v", text, err)
		}
	}
}
