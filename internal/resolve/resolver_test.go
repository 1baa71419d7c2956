package resolve

import (
	"strings"
	"testing"
	"time"
)

func cached(c *Config) { c.CacheSize, c.TTL = 100, time.Minute }

func TestBatchLeavesByCountOrDelayWithoutDuplicates(t *testing.T) {
	g := newRig(t, func(c *Config) { c.BatchSize, c.BatchDelay = 3, 10*ms })
	g.ask("a", "a", "b", "x", "c")
	g.after(9*ms, "a=A", "a=A", "b=B", "x=")
	g.after(ms, "c=C")
	g.called("abx", "c")
	if g.opens != 1 {
		t.Errorf("opened %d times", g.opens)
	}
}

func TestInFlightIsBounded(t *testing.T) {
	g := newRig(t, func(c *Config) { c.InFlight = 2 })
	g.latency = 5 * ms
	g.ask("a", "b", "c")
	g.called("a", "b")
	g.after(5*ms, "a=A", "b=B")
	g.after(5*ms, "c=C")
}

func TestRateLimitSpacesCalls(t *testing.T) {
	g := newRig(t, func(c *Config) { c.CallInterval = time.Second })
	g.ask("a", "b", "c")
	g.after(999*ms, "a=A")
	g.after(ms, "b=B")
	g.after(time.Second, "c=C")
}

func TestOnlyACacheSharesACallUnderWay(t *testing.T) {
	g := newRig(t, func(*Config) {})
	g.ask("a", "a")
	g.called("a", "a")
	g = newRig(t, cached)
	g.ask("a", "a")
	g.called("a")
	g.after(0, "a=A", "a=A")
}

func TestRowsAndMissesExpireApart(t *testing.T) {
	g := newRig(t, func(c *Config) { cached(c); c.MissTTL = time.Second })
	g.ask("a", "x")
	g.after(999*ms, "a=A", "x=")
	g.rows["a"], g.rows["x"] = "A2", "X"
	g.ask("a", "x")
	g.after(ms, "a=A", "x=")
	g.ask("a", "x")
	g.after(59*time.Second, "a=A", "x=X")
	g.ask("a")
	g.after(0, "a=A2")
}

func TestRefreshAheadKeepsABusyKeyFresh(t *testing.T) {
	g := newRig(t, func(c *Config) { cached(c); c.RefreshAhead = 10 * time.Second })
	g.ask("a")
	g.after(50*time.Second, "a=A")
	g.rows["a"], g.latency = "A2", time.Second
	g.ask("a", "a")
	g.after(0, "a=A", "a=A")
	g.after(20 * time.Second)
	g.ask("a")
	g.after(0, "a=A2")
	g.called("a", "a")
}

func TestCallUnderWayAtAnInvalidationIsNotCached(t *testing.T) {
	g := newRig(t, cached)
	g.ask("a")
	g.r.Invalidate("a")
	g.after(0, "a=A")
	g.rows["a"] = "A2"
	g.ask("a")
	g.after(0, "a=A2")
}

func TestBadKeyTakesNoOtherWithIt(t *testing.T) {
	g := newRig(t, func(c *Config) { c.BatchSize, c.BatchDelay, c.InFlight, c.BreakerFailures = 5, ms, 1, 1 })
	g.ask("a", "bad", "b", "c", "x")
	g.after(0, "a=A", "b=B", "bad!", "c=C", "x=")
}

func TestOutageIsWaitedOutWithBoundedCalls(t *testing.T) {
	g := newRig(t, func(c *Config) { c.InFlight = 1 })
	g.down = true
	g.ask("a", "b", "x")
	g.after(time.Hour)
	if n := len(g.calls); n < 3600/5 || n > 2*3600/5+10 {
		t.Errorf("%d calls in an hour, with a backoff of 2.5 to 5 s", n)
	}
	if why := g.r.Trouble(); !strings.Contains(why, errDown.Error()) {
		t.Errorf("trouble is %q", why)
	}
	g.down = false
	g.after(5*time.Second, "a=A", "b=B", "x=")
}

func TestOutagePoliciesApplyAfterTheRetries(t *testing.T) {
	for policy, want := range map[Outage]string{Fail: "a?", DeadLetter: "a?", Fallback: "a=fallback"} {
		g := newRig(t, func(c *Config) { cached(c); c.Outage = policy })
		g.down = true
		g.ask("a")
		g.after(time.Second, want)
		g.called("a", "a", "a", "a")
		g.down = false
		g.ask("a")
		g.after(0, "a=A")
	}
}

func TestStaleRowsServeButStaleMissesDoNot(t *testing.T) {
	g := newRig(t, func(c *Config) { cached(c); c.StaleFor, c.InFlight = time.Hour, 1 })
	g.ask("a", "b", "x")
	g.after(2*time.Minute, "a=A", "b=B", "x=")
	g.down = true
	g.ask("x", "a") // x keeps the only slot
	g.after(time.Second, "a=A")
	g.ask("b")
	g.after(time.Hour, "b=B")
	g.ask("b") // too old by now
	g.after(time.Minute)
	g.down = false
	g.after(5*time.Second, "b=B", "x=")
}

func TestBreakerPausesOnTheRuntimesClock(t *testing.T) {
	g := newRig(t, func(c *Config) { c.BreakerFailures, c.BreakerPause = 2, time.Minute })
	state := func(want int64) {
		t.Helper()
		if got := g.r.Stats.Breaker.Load(); got != want {
			t.Fatalf("breaker state %d, want %d", got, want)
		}
	}
	g.down = true
	g.ask("a", "b")
	g.after(59 * time.Second)
	g.called("a", "b")
	state(2)
	g.after(30 * time.Second)
	if len(g.calls) != 1 {
		t.Fatalf("probes: %q", g.calls)
	}
	g.down, g.latency = false, time.Second
	g.after(31 * time.Second)
	state(1)
	g.after(2*time.Second, "a=A", "b=B")
	state(0)
}

func TestOpenBreakerAppliesThePolicyAtOnce(t *testing.T) {
	g := newRig(t, func(c *Config) { c.BreakerFailures, c.BreakerPause, c.Outage = 1, time.Minute, Fallback })
	g.down = true
	g.ask("a")
	g.after(0, "a=fallback")
	g.down = false
	g.ask("b")
	g.after(time.Minute, "b=fallback")
	g.ask("b")
	g.after(0, "b=B")
	g.called("a", "b")
}

func TestClosedClientCausesNoMoreCalls(t *testing.T) {
	g := newRig(t, func(c *Config) { c.InFlight = 1 })
	g.down = true
	g.ask("a", "b")
	g.client.Close()
	g.after(time.Hour)
	g.called("a")
}

func TestPreloadHoldsOnlyItsShare(t *testing.T) {
	g := newRig(t, func(c *Config) { c.Preload = ByPartition })
	g.ask("a", "x")
	g.after(0, "a=A", "x=")
	g.called()
	held := g.r.Stats.Preloaded.Load()
	if g.client.Close(); held != 2 || g.r.Stats.Preloaded.Load() != 0 {
		t.Errorf("held %d keys, and %d after Close", held, g.r.Stats.Preloaded.Load())
	}
}

func TestFailedRefreshKeepsTheOldCopy(t *testing.T) {
	g := newRig(t, func(c *Config) {
		c.Preload, c.NextRefresh = Whole, func(t time.Time) time.Time { return t.Add(time.Hour) }
	})
	g.after(0)
	g.rows, g.down = map[string]string{"a": "A2"}, true
	g.after(90 * time.Minute)
	g.ask("a", "b")
	g.after(0, "a=A", "b=B")
	g.down = false
	g.after(maxRefreshBackoff)
	g.ask("a", "b")
	g.after(0, "a=A2", "b=")
}

func TestPreloadFallsThroughForMissingAndChangedKeys(t *testing.T) {
	g := newRig(t, func(c *Config) {
		c.Preload, c.FallThrough, c.Changes = Whole, true, []any{"topic"}
		c.NextRefresh = func(t time.Time) time.Time { return t.Add(time.Hour) }
	})
	g.after(0)
	g.rows["a"], g.rows["b"], g.rows["x"] = "A2", "B2", "X"
	g.r.Invalidate("a")
	g.ask("a", "b", "x")
	g.after(time.Hour, "a=A2", "b=B", "x=X")
	g.ask("a", "b", "x")
	g.after(0, "a=A2", "b=B2", "x=X")
	g.called("a", "x")
}
