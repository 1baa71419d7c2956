package lookup_test

import (
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/testdriver"
)

func TestTasksShareBatchesAndTheCache(t *testing.T) {
	f := drive(t, func(s text) text {
		return s.LookupAsync(newTable(), itself, join.Left(padded), lookup.Batch(10, 5*ms), lookup.Cache(10, time.Hour))
	}, testdriver.Partitions(2))
	for p, key := range []string{"a", "b"} {
		f.Input(orders).Partition(p).Queue(record{Value: key}, record{Value: "a"})
	}
	f.Advance(5 * ms)
	f.Input(orders).Partition(0).Queue(record{Value: "b"})
	f.out.ExpectAnyOrder("a=A", "a=A", "a=A", "b=B", "b=B")
	f.called("ab")
}

func TestCachedMissDoesNotBlockTheRetry(t *testing.T) {
	db := newTable()
	f := leftAsync(t, db, lookup.Cache(10, time.Hour), lookup.RetryMiss(2, time.Second))
	f.send("k", "x")
	db.rows["k"] = []string{"K"}
	f.Advance(time.Second)
	f.out.Expect("k=K")
	f.Advance(time.Second)
	f.out.Expect("x=-")
	f.called("k", "x", "k", "x", "x")
}

func TestChangeTopicsInvalidate(t *testing.T) {
	db, keyed, listed := newTable(), textTopic("changes"), textTopic("binlog")
	f := leftAsync(t, db, lookup.Cache(10, time.Hour), lookup.InvalidateOn(keyed), lookup.InvalidateBy(listed, strings.Fields))
	f.send("a", "b", "c", "x")
	f.out.Expect("a=A", "b=B", "c=C", "x=-")
	db.rows = map[string][]string{"b": {"B2"}, "c": {"C2"}, "x": {"X"}}
	f.Input(keyed).Delete("a", time.Time{})
	f.Input(listed).Send("", "b x", time.Time{})
	f.send("a", "b", "c", "x")
	f.out.Expect("a=-", "b=B2", "c=C", "x=X")

	f.Input(keyed).Queue(record{NoKey: true})
	mentions(t, f.Fails(f.Run), "changes[0] offset 1", "InvalidateBy")
}
