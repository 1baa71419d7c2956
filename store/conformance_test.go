package store_test

import (
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/braid/braid/serde"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// A bench runs steps inside a processor that owns a store.
type bench struct {
	*testing.T
	d     *testdriver.TopologyTestDriver
	steps []func(store.Scope)
	crash bool
}

var stepNumbers = topology.NewTopic("steps", serde.String(), serde.Int32())

// conform runs a test on every backend, with and without room in memory, and
// with and without a restore from the changelog after each step.
func conform(t *testing.T, s store.Store, test func(*bench)) {
	for _, backend := range []string{"memory", "pebble"} {
		for _, mode := range []string{"cached", "evicted", "restored"} {
			t.Run(backend+"/"+mode, func(t *testing.T) {
				var options []testdriver.Option
				if backend == "pebble" {
					options = append(options, testdriver.StateDir(t.TempDir()))
				}
				if mode == "evicted" {
					options = append(options, testdriver.MemoryBudget(0))
				}
				b := &bench{T: t, crash: mode == "restored"}
				b.d = testdriver.New(t, func(builder *topology.Builder) {
					stream.From(builder, stepNumbers).Process(topology.Processor[string, int32, int32]{
						Stores: []store.Store{s},
						OnRecord: func(c *topology.Context[string, int32], r topology.Record[string, int32]) error {
							b.steps[r.Value](c)
							return nil
						},
					})
				}, options...)
				test(b)
			})
		}
	}
}

func second(n int64) time.Time { return time.Unix(n, 0).UTC() }

// queue adds a step at an event time. Queued steps share a commit.
func (b *bench) queue(at int64, step func(store.Scope)) {
	b.steps = append(b.steps, step)
	b.d.Input(stepNumbers).Queue(topology.Record[string, int32]{Value: int32(len(b.steps) - 1), Time: second(at)})
}

func (b *bench) do(at int64, step func(store.Scope)) {
	b.queue(at, step)
	if b.d.Run(); b.crash {
		b.d.Crash()
	}
}

// want moves the watermark, and then checks a read both in the processor and on
// committed state.
func (b *bench) want(at int64, want string, read func(store.Scope) string) {
	b.Helper()
	var inside string
	b.do(at, func(store.Scope) {})
	b.do(at, func(in store.Scope) { inside = read(in) })
	if outside := read(b.d.State()); inside != want || outside != want {
		b.Errorf("the processor read %q and a query %q, want %q", inside, outside, want)
	}
}

func listed[K, V any](entries iter.Seq2[K, V]) (s string) {
	for k, v := range entries {
		if at, isTime := any(k).(time.Time); isTime {
			s += fmt.Sprintf("%d=%v ", at.Unix(), v)
		} else {
			s += fmt.Sprintf("%v=%v ", k, v)
		}
	}
	return s
}

func TestKeyValueRangesFollowTheOrderOfKeys(t *testing.T) {
	s := store.NewKeyValue[int, string]("s")
	conform(t, s, func(b *bench) {
		b.do(0, func(in store.Scope) {
			for _, k := range []int{300, -2, 0, 7, 10} {
				s.Put(in, k, "old")
			}
		})
		b.do(0, func(in store.Scope) {
			s.Put(in, 0, "")
			s.Put(in, 8, "new")
			s.Delete(in, 7)
			if got := listed(s.Range(in, 0, 300)); got != "0= 8=new 10=old " {
				b.Errorf("before the commit: %s", got)
			}
		})
		b.want(0, "-2=old 0= 8=new 10=old 300=old ", func(in store.Scope) string { return listed(s.All(in)) })
		b.want(0, "", func(in store.Scope) string { return listed(s.Range(in, 10, 0)) })
	})
}

func TestDeletedKeyIsAbsentBeforeAndAfterTheCommit(t *testing.T) {
	s := store.NewKeyValue[string, int]("s")
	conform(t, s, func(b *bench) {
		b.do(0, func(in store.Scope) { s.Put(in, "", 1) })
		b.want(0, "1 true", func(in store.Scope) string { return fmt.Sprint(s.Get(in, "")) })
		b.do(0, func(in store.Scope) {
			s.Delete(in, "")
			if _, found := s.Get(in, ""); found {
				b.Error("a deleted key was found")
			}
		})
		b.want(0, "0 false", func(in store.Scope) string { return fmt.Sprint(s.Get(in, "")) })
	})
}

func TestExpiryTakesOnlyItsOwnKeyAndSparesARefreshedOne(t *testing.T) {
	s := store.NewKeyValue[string, int]("s", store.TTL(10*time.Second))
	all := func(in store.Scope) string { return listed(s.All(in)) }
	conform(t, s, func(b *bench) {
		b.do(0, func(in store.Scope) { s.Put(in, "user_1", 1); s.Put(in, "user_12", 1) })
		b.want(10, "user_1=1 user_12=1 ", all)
		b.queue(10, func(in store.Scope) { s.Put(in, "user_12", 2) })
		b.want(11, "user_12=2 ", all)
		if b.want(21, "", all); b.d.Stats().Held != 0 {
			b.Errorf("%d entries are left", b.d.Stats().Held)
		}
	})
}

func TestWindowStoreKeepsKeysApartAndHonoursItsRetention(t *testing.T) {
	s := store.NewWindow[string, int]("s", time.Minute)
	windowsOf := func(key string) func(store.Scope) string {
		return func(in store.Scope) string { return listed(s.Range(in, key, second(-10), second(30))) }
	}
	conform(t, s, func(b *bench) {
		b.do(0, func(in store.Scope) {
			for i, start := range []int64{20, -10, 0, 30} {
				s.Put(in, "a", second(start), i)
			}
			s.Put(in, "a\x00", second(0), 9)
			s.Delete(in, "a", second(0))
		})
		b.want(50, "-10=1 20=0 ", windowsOf("a"))
		b.want(50, "3 true", func(in store.Scope) string { return fmt.Sprint(s.Get(in, "a", second(30))) })
		b.want(51, "20=0 ", windowsOf("a"))
		b.want(51, "0=9 ", windowsOf("a\x00"))
	})
}

func versionsAt(s store.Versioned[string, string], times ...int64) func(store.Scope) string {
	return func(in store.Scope) (seen string) {
		for _, at := range times {
			if v, found := s.AsOf(in, "k", second(at)); found {
				seen += v.Value
			} else {
				seen += "-"
			}
		}
		return seen
	}
}

func TestVersionedStoreAnswersAsOfAndPrunesAllButTheNewest(t *testing.T) {
	s := store.NewVersioned[string, string]("s", time.Minute)
	conform(t, s, func(b *bench) {
		b.do(0, func(in store.Scope) {
			s.Put(in, "k", second(30), "c")
			s.Put(in, "k", second(10), "replaced")
			s.Put(in, "k", second(10), "a")
			s.Delete(in, "k", second(20))
		})
		read := versionsAt(s, 9, 10, 19, 20, 30, 1000)
		b.want(80, "-aa-cc", read)
		b.want(81, "----cc", read)
		b.want(10_000, "----cc", read)
		b.do(10_000, func(in store.Scope) { s.Delete(in, "k", second(10_000)) })
		if b.want(20_000, "------", read); b.d.Stats().Held != 0 {
			b.Errorf("%d entries are left", b.d.Stats().Held)
		}
	})
}

func TestVersionedStoreCanLimitVersionsPerKey(t *testing.T) {
	s := store.NewVersioned[string, string]("s", time.Hour, store.MaxVersions(2))
	conform(t, s, func(b *bench) {
		for _, at := range []int64{1, 3, 2, 0} {
			b.do(0, func(in store.Scope) { s.Put(in, "k", second(at), fmt.Sprint(at)) })
		}
		b.want(0, "--23", versionsAt(s, 0, 1, 2, 3))
	})
}
