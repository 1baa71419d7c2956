package resolve

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/internal/async"
)

const ms = time.Millisecond

var errDown = errors.New("connection refused")

// rig is a resolver over a map, on a virtual clock, with one client.
type rig struct {
	*testing.T
	clock  *async.Virtual
	r      *Resolver[string, string]
	client *Client[string, string]

	rows    map[string]string
	latency time.Duration
	down    bool
	opens   int
	calls   []string // the keys of each call by key, joined
	keys    []string // by request id
	answers []string // "key=row", "key=", "key!" for a bad key, "key?" for an outage
}

func newRig(t *testing.T, set func(*Config)) *rig {
	g := &rig{T: t, clock: async.NewVirtual(time.Unix(0, 0)), rows: map[string]string{"a": "A", "b": "B", "c": "C"}}
	g.clock.SetScript(func(c async.Call) (time.Duration, error) {
		if c.Keys != nil {
			g.calls = append(g.calls, fmt.Sprint(c.Keys()...))
		}
		if g.down {
			return g.latency, errDown
		}
		return g.latency, nil
	})
	conn := NewConn("db", func(context.Context) (*Reader[string, string], error) {
		g.opens++
		return &Reader[string, string]{Read: g.read, Scan: g.scan}, nil
	})
	spec := Spec[string, string]{Config: Defaults(), Runtime: g.clock, Log: slog.New(slog.DiscardHandler), Stats: &Stats{}, Live: conn, Bulk: conn, Default: []string{"fallback"}}
	set(&spec.Config)
	g.r = New(spec)
	g.client = g.r.Attach(Share[string]{Owns: func(key string) bool { return key != "c" }}, func() {})
	return g
}

func (g *rig) read(_ context.Context, keys []string) ([][]string, error) {
	found := make([][]string, len(keys))
	for i, key := range keys {
		if key == "bad" {
			return nil, &PermanentError{errors.New("refused")}
		} else if row, ok := g.rows[key]; ok {
			found[i] = []string{row}
		}
	}
	return found, nil
}

func (g *rig) scan(_ context.Context, _ Share[string], add func(string, string)) error {
	for key, row := range g.rows {
		add(key, row)
	}
	return nil
}

func (g *rig) ask(keys ...string) {
	for _, key := range keys {
		g.keys = append(g.keys, key)
		if rows, ok := g.client.Get(uint64(len(g.keys)-1), key); ok {
			g.answers = append(g.answers, key+"="+strings.Join(rows, ","))
		}
	}
}

// after lets d pass, and checks the answers since the last check.
func (g *rig) after(d time.Duration, want ...string) {
	g.Helper()
	g.clock.AdvanceTo(g.clock.Now().Add(d))
	answers, err := g.client.Take(nil)
	if err != nil {
		g.Fatal(err)
	}
	for _, a := range answers {
		outcome := "=" + strings.Join(a.Rows, ",")
		if a.Outage {
			outcome = "?"
		} else if a.Err != nil {
			outcome = "!"
		}
		g.answers = append(g.answers, g.keys[a.ID]+outcome)
	}
	if slices.Sort(g.answers); !slices.Equal(g.answers, want) {
		g.Fatalf("answers %q, want %q", g.answers, want)
	}
	g.answers = nil
}

// called checks the calls since the last check.
func (g *rig) called(want ...string) {
	g.Helper()
	if !slices.Equal(g.calls, want) {
		g.Fatalf("calls %q, want %q", g.calls, want)
	}
	g.calls = nil
}
