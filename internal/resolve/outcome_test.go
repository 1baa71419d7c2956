package resolve

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/braid/braid/internal/async"
)

// The first call times out, its retry starts and its late answer arrives, all at
// one instant and on real goroutines.
func TestTimeoutAsARetryStartsGivesOneOutcome(t *testing.T) {
	for range 200 {
		synctest.Test(t, func(t *testing.T) {
			rt := async.NewReal()
			defer rt.Close()
			var calls atomic.Int32
			conn := NewConn("db", func(context.Context) (*Reader[int, int], error) {
				return &Reader[int, int]{Read: func(context.Context, []int) ([][]int, error) {
					if calls.Add(1) == 1 {
						time.Sleep(time.Second)
					}
					return [][]int{{7}}, nil
				}}, nil
			})
			cfg := Defaults()
			cfg.Timeout, cfg.MinBackoff, cfg.MaxBackoff = time.Second, 1, 1
			r := New(Spec[int, int]{Config: cfg, Runtime: rt, Log: slog.New(slog.DiscardHandler), Stats: &Stats{}, Live: conn})
			client := r.Attach(Share[int]{}, func() {})
			client.Get(1, 1)
			time.Sleep(time.Minute)
			if answers, err := client.Take(nil); err != nil || len(answers) != 1 || len(answers[0].Rows) != 1 {
				t.Fatalf("got %v, %v", answers, err)
			}
		})
	}
}

// Under any mix of options and faults, a request gets one outcome, a row that
// exists is never reported missing, and the resolver ends up empty.
func TestEveryRequestHasOneTrueOutcome(t *testing.T) {
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))
		pick := random.IntN
		g := newRig(t, func(c *Config) {
			c.InFlight, c.BatchSize, c.BatchDelay = 1+pick(4), 1+pick(4), time.Duration(pick(20))*ms
			c.CacheSize, c.TTL, c.RefreshAhead, c.StaleFor = pick(2)*3, time.Second, time.Duration(pick(2))*500*ms, time.Duration(pick(2))*time.Hour
			c.Timeout, c.Retries, c.MissRetries, c.MissDelay = 100*ms, pick(3), pick(3), 50*ms
			c.BreakerFailures, c.BreakerPause, c.CallInterval = pick(3), time.Second, time.Duration(pick(2))*30*ms
			c.Outage, c.Preload, c.FallThrough = Outage(pick(4)), Preload(pick(2)), true
		})
		outcomes := map[uint64]int{}
		check := func(a Answer[string]) {
			outcomes[a.ID]++
			key, got := g.keys[a.ID], fmt.Sprint(a.Rows)
			right := a.Err == nil && (got == "["+g.rows[key]+"]" || g.r.Outage == Fallback && got == "[fallback]") ||
				a.Err != nil && (a.Outage && g.r.Outage != Wait || !a.Outage && key == "bad")
			if !right {
				t.Fatalf("seed %d: key %s got %+v", seed, key, a)
			}
		}
		for id := range uint64(200) {
			key := []string{"a", "b", "c", "x", "y", "bad"}[pick(6)]
			g.keys = append(g.keys, key)
			if rows, ok := g.client.Get(id, key); ok {
				check(Answer[string]{ID: id, Rows: rows})
			}
			if pick(10) == 0 {
				g.down = !g.down
				g.r.Invalidate(key)
			}
			g.latency = time.Duration(pick(12)) * 10 * ms
			g.clock.AdvanceTo(g.clock.Now().Add(time.Duration(pick(80)) * ms))
			if n := g.r.Stats.InFlight.Load(); n > int64(g.r.InFlight) {
				t.Fatalf("seed %d: %d calls in flight, limit %d", seed, n, g.r.InFlight)
			}
		}
		g.down, g.latency = false, 0
		g.clock.AdvanceTo(g.clock.Now().Add(time.Hour))
		answers, err := g.client.Take(nil)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		for _, a := range answers {
			check(a)
		}
		for id := range uint64(200) {
			if outcomes[id] != 1 {
				t.Fatalf("seed %d: request %d had %d outcomes", seed, id, outcomes[id])
			}
		}
		if g.r.slots != 0 || len(g.r.flights) != 0 {
			t.Fatalf("seed %d: %d slots and %d flights are left", seed, g.r.slots, len(g.r.flights))
		}
	}
}
