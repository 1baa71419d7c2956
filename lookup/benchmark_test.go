package lookup_test

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/braid/braid/internal/dbtest"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

const benchKeys = 100_000

// A strategy is one way to enrich a stream from a source.
type strategy struct {
	name    string
	async   bool
	options []topology.Option
}

var (
	batched = lookup.Batch(100, 5*ms)
	cached  = lookup.Cache(benchKeys/10, time.Minute)

	strategies = []strategy{
		{"sync", false, nil},
		{"sync+cache", false, []topology.Option{cached}},
		{"async", true, nil},
		{"async+cache", true, []topology.Option{cached}},
		{"async+batch", true, []topology.Option{batched}},
		{"async+batch+cache", true, []topology.Option{batched, cached}},
		{"preload", false, []topology.Option{lookup.Preload()}},
	}
)

func (s strategy) enrich(b *topology.Builder, source lookup.Source[string, string]) text {
	if s.async {
		return stream.From(b, orders).LookupAsync(source, itself, join.Left(padded), s.options...)
	}
	return stream.From(b, orders).Lookup(source, itself, join.Left(padded), s.options...)
}

func distinctOrders(n int) (records []record) {
	for i := range n {
		records = append(records, record{Key: strconv.Itoa(i), Value: strconv.Itoa(i)})
	}
	return records
}

func zipfOrders(n int) []record {
	records, zipf := distinctOrders(n), rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.1, 1, benchKeys-1)
	for i := range records {
		records[i].Value = strconv.FormatUint(zipf.Uint64(), 10)
	}
	return records
}

// catchUp runs an app on a backlog in one partition, and returns its records per
// second from the first result to the last, which leaves out the start-up.
func catchUp(b *testing.B, k kafka, backlog []record, enrich func(*topology.Builder) text) float64 {
	must(b, k.Produce(b.Context(), orders, backlog...))
	var first time.Time
	var count int
	var took atomic.Int64
	defer k.start(func(t *topology.Builder) {
		enrich(t).Peek(func(_, _ string) {
			if count++; count == 1 {
				first = time.Now()
			} else if count == len(backlog) {
				took.Store(int64(time.Since(first)))
			}
		}).To(results)
	}, slog.DiscardHandler)()
	kafkatest.Eventually(b, "the backlog is joined", func() bool { return took.Load() > 0 })
	return float64(len(backlog)-1) / time.Duration(took.Load()).Seconds()
}

// measure reports the mean rate of b's runs, and returns it.
func measure(b *testing.B, run func() float64) (rate float64) {
	for range b.N {
		rate += run() / float64(b.N)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rate, "records/s")
	return rate
}

// BenchmarkSlowSource looks distinct keys up in a source that takes 5 ms a call.
func BenchmarkSlowSource(b *testing.B) {
	source := lookup.BatchFunc("db", func(_ context.Context, keys []string) (map[string]string, error) {
		time.Sleep(5 * ms)
		rows := make(map[string]string, len(keys))
		for _, key := range keys {
			rows[key] = "row"
		}
		return rows, nil
	})
	var sync float64
	for _, s := range strategies {
		records := map[string]int{"sync": 400, "async": 50_000, "async+batch": 1_000_000}[s.name]
		if records == 0 {
			continue
		}
		b.Run(s.name, func(b *testing.B) {
			rate := measure(b, func() float64 {
				return catchUp(b, startKafka(b, 1), distinctOrders(records), func(t *topology.Builder) text { return s.enrich(t, source) })
			})
			if s.name == "sync" {
				sync = rate
			} else if sync > 0 {
				b.ReportMetric(rate/sync, "x-sync")
			}
		})
	}
}

// BenchmarkZipfCalls counts what each strategy asks of a source that takes 5 ms
// a call, for 100,000 records that arrive at 10,000 a second on the driver's clock.
func BenchmarkZipfCalls(b *testing.B) {
	records := zipfOrders(100_000)
	for _, s := range strategies {
		b.Run(s.name, func(b *testing.B) {
			var calls, keys int
			for range b.N {
				d := testdriver.New(b, func(t *topology.Builder) { s.enrich(t, newTable()).To(results) })
				script := d.Lookup[string]("db")
				script.Latency(5 * ms)
				for i := 0; i < len(records); i += 10 {
					d.Input(orders).Queue(records[i : i+10]...)
					d.Advance(ms)
				}
				d.Drain()
				calls += script.Loads()
				for _, call := range script.Calls() {
					calls, keys = calls+1, keys+len(call)
				}
			}
			thousands := float64(b.N*len(records)) / 1000
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(calls)/thousands, "calls/1000")
			b.ReportMetric(float64(keys)/thousands, "keys/1000")
		})
	}
}

// BenchmarkEnrich joins Zipf keys with the same 50,000 rows in each database, and
// in a topic.
func BenchmarkEnrich(b *testing.B) {
	for _, db := range []struct {
		name   string
		source func(testing.TB) lookup.Source[string, string]
	}{
		{"MariaDB", func(b testing.TB) lookup.Source[string, string] { return fillSQL(b, dbtest.MariaDB(b), benchKeys) }},
		{"PostgreSQL", func(b testing.TB) lookup.Source[string, string] { return fillSQL(b, dbtest.PostgreSQL(b), benchKeys) }},
		{"Redis", func(b testing.TB) lookup.Source[string, string] { return fillRedis(b, dbtest.Redis(b), benchKeys) }},
	} {
		b.Run(db.name, func(b *testing.B) {
			source := db.source(b)
			for _, s := range strategies {
				records := 500_000
				if len(s.options) == 0 || !s.async && s.name != "preload" {
					records = 100_000
				}
				b.Run(s.name, func(b *testing.B) {
					measure(b, func() float64 {
						return catchUp(b, startKafka(b, 1), zipfOrders(records), func(t *topology.Builder) text { return s.enrich(t, source) })
					})
				})
			}
		})
	}
	table := textTopic("table")
	var rows []record
	for i := 0; i < benchKeys; i += 2 {
		rows = append(rows, record{Key: strconv.Itoa(i), Value: "row" + strconv.Itoa(i), Time: time.Now()})
	}
	rows = append(rows, record{Key: "moves the watermark past every order", Time: time.Now().Add(time.Hour)})
	fromTopic := func(name string, enrich func(*topology.Builder) text) {
		b.Run(name, func(b *testing.B) {
			measure(b, func() float64 {
				k := startKafka(b, 1, table.Name())
				must(b, k.Produce(b.Context(), table, rows...))
				return catchUp(b, k, zipfOrders(500_000), enrich)
			})
		})
	}
	fromTopic("JoinTable", func(t *topology.Builder) text {
		return stream.From(t, orders).JoinTable(ktable.From(t, table), itself, join.Left(padded))
	})
	fromTopic("JoinAsOf", func(t *topology.Builder) text {
		return stream.From(t, orders).JoinAsOf(ktable.Versioned(t, table, 2*time.Hour), itself, join.Left(padded))
	})
	fromTopic("JoinGlobal", func(t *topology.Builder) text {
		return stream.From(t, orders).JoinGlobal(ktable.Global(t, table), itself, join.Left(padded))
	})
}
