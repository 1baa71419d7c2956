package tabular

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

type shipment struct {
	Carrier string
	Took    time.Duration
}

type delivery struct {
	Note     string
	Weight   float32
	At       time.Time
	From     netip.Addr `csv:",omitempty"`
	Tags     []string
	Raw      []byte
	Shipment *shipment
	Secret   string `json:"-"`
}

type keyed struct {
	Key   int      `csv:"key"`
	Value delivery `csv:",inline"`
}

func TestWrittenFilesAreReadBack(t *testing.T) {
	at := time.Date(2024, 1, 2, 3, 4, 5, 6, time.UTC)
	want := []keyed{
		{1, delivery{Note: " a,\"b\"\n\tc", Weight: 1.125, At: at, From: netip.IPv6Loopback(), Tags: []string{"x"}, Raw: []byte{1}, Shipment: &shipment{"", time.Hour}}},
		{2, delivery{At: at}},
	}
	for name, opts := range map[string]Options{"a.csv": {}, "a.TSV": {}, "a.jsonl": {}, "b.csv": {Delimiter: ';', Decimal: Comma, Nulls: []string{"NULL"}}} {
		path := filepath.Join(t.TempDir(), name)
		w, err := Create[keyed](path, opts)
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(w.Write(want[0]), w.Write(want[1]), w.Close()); err != nil {
			t.Fatal(err)
		}
		r, err := Open[keyed](path, opts)
		if err != nil {
			t.Fatal(err)
		}
		first, err1 := r.Next()
		second, err2 := r.Next()
		_, end := r.Next()
		diff := cmp.Diff(want, []keyed{first.Value, second.Value}, cmpopts.EquateComparable(netip.Addr{}))
		if err := errors.Join(err1, err2, r.Close()); err != nil || diff != "" || !errors.Is(end, io.EOF) {
			t.Errorf("%s: %v, %v\n%s", name, err, end, diff)
		}
	}
}

func TestWriterOutput(t *testing.T) {
	var b strings.Builder
	w, err := NewWriter[keyed](&b, "out", Options{Format: CSV})
	if err != nil {
		t.Fatal(err)
	}
	if err := w.Write(keyed{Value: delivery{At: time.Unix(1<<40, 0)}}); err == nil || !strings.Contains(err.Error(), `column "At"`) {
		t.Errorf("a year past 9999: got %v", err)
	}
	err = errors.Join(w.Write(keyed{7, delivery{Note: "a,b", Weight: 0.1}}), w.Close())
	const want = "key,Note,Weight,At,From,Tags,Raw,Shipment.Carrier,Shipment.Took\n7,\"a,b\",0.1,0001-01-01T00:00:00Z,,,,,\n"
	if err != nil || b.String() != want {
		t.Errorf("got %q, %v", b.String(), err)
	}
}

func TestBadOptionsLeaveTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.csv")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Create[keyed](path, Options{Delimiter: '"'})
	if data, _ := os.ReadFile(path); err == nil || string(data) != "old" {
		t.Errorf("got %q, %v", data, err)
	}
}
