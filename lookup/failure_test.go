package lookup_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/braid/braid/lookup"
	"github.com/braid/braid/topology"
)

var dead = textTopic("dead")

func TestOutageIsNeitherAMissNorABadRecord(t *testing.T) {
	f := leftAsync(t, newTable(), topology.SkipBad())
	f.script.Fail(errDown)
	f.send("a", "x")
	f.Advance(10 * time.Minute)
	f.out.Expect()
	f.script.Fail(nil)
	f.Advance(5 * time.Second)
	f.out.Expect("a=A", "x=-")
}

func TestTimeoutIsRetried(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.Timeout(time.Second), lookup.Retry(1, ms, ms))
	f.script.Latency(time.Second)
	f.send("a")
	f.script.Latency(0)
	f.Advance(time.Minute)
	f.out.Expect("a=A")
	f.called("a", "a")
}

func TestFailOnOutageStopsAndLosesNothing(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.FailOnOutage(), topology.SkipBad())
	f.script.FailNext(errDown, errDown, errDown, errDown)
	f.send("a")
	mentions(t, f.Fails(func() { f.Advance(time.Minute) }), "orders[0] offset 0", "db is unavailable", errDown.Error())
	f.out.Expect("a=A")
}

func TestStaleRowComesBeforeTheFallback(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.Cache(10, time.Second), lookup.StaleOnOutage(time.Hour), lookup.FallbackOnOutage("?"))
	f.send("a")
	f.Advance(time.Minute)
	f.script.Fail(errDown)
	f.send("a", "b")
	f.Advance(time.Second)
	f.out.Expect("a=A", "a=A", "b=?")
}

func TestDeadLetterOnOutageKeepsTheOriginal(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.DeadLetterOnOutage(dead.Name()))
	f.script.FailKey("a", errDown)
	f.send("1:a", "2:b")
	f.Crash()
	f.Advance(time.Second)
	f.out.Expect("b=B")
	letters := f.Output(dead).Records()
	if len(letters) != 1 || letters[0].Key != "1" || letters[0].Value != "a" ||
		!slices.ContainsFunc(letters[0].Headers, func(h topology.Header) bool { return h.Key == "braid.error" }) {
		t.Errorf("dead letters: %v", letters)
	}
}

func TestRefusedKeyIsABadRecord(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.Batch(3, ms), topology.DeadLetter(dead.Name()))
	f.script.FailKey("b", lookup.Permanent(errors.New("malformed")))
	f.send("a", "b", "c")
	f.out.Expect("a=A", "c=C")
	f.Output(dead).Expect("b")
}

func TestPanicInASourceNamesTheRecord(t *testing.T) {
	f := leftAsync(t, lookup.Func("db", func(context.Context, string) (string, bool, error) { panic("boom") }))
	mentions(t, f.Fails(func() { f.send("a") }), "orders[0] offset 0", `key "a"`, "boom")
}

type unopenable struct {
	*table
	err error
}

func (u *unopenable) Open(ctx context.Context) (lookup.Reader[string, string], error) {
	if u.err != nil {
		return nil, u.err
	}
	return u.table.Open(ctx)
}

func TestSourceThatIsDownAtStartIsAwaited(t *testing.T) {
	db := &unopenable{newTable(), errDown}
	f := leftAsync(t, db)
	f.send("a")
	f.Advance(time.Minute)
	db.err = nil
	f.Advance(5 * time.Second)
	f.out.Expect("a=A")
}

func TestWrongSetupStopsTheAppBeforeAnyRecord(t *testing.T) {
	f := leftAsync(t, &unopenable{newTable(), lookup.Permanent(errors.New("no such table"))}, topology.SkipBad())
	mentions(t, f.Fails(f.Run), "lookup source db", "no such table")
}

func TestRateLimitAndBreakerGuardTheSource(t *testing.T) {
	f := leftAsync(t, newTable(), lookup.RateLimit(2), lookup.Breaker(1, time.Minute))
	f.script.FailKey("b", errDown)
	f.send("a", "b", "c")
	f.called("a")
	f.Advance(time.Minute)
	f.called("b")
	f.script.FailKey("b", nil)
	f.Advance(time.Second)
	f.out.Expect("a=A", "b=B", "c=C")
}
