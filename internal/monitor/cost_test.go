//go:build unix

package monitor_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"os"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/monitor"
	"github.com/braid/braid/join"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

const backlogOrders = 300_000

// A backlog is the input of an interval join, which each run reads afresh.
type backlog struct {
	b       *testing.B
	name    string
	runs    int
	cluster *app.Cluster
	orders  topology.Topic[string, order]
	shipped topology.Topic[string, string]
}

func newBacklog(b *testing.B) *backlog {
	quiet := app.Logger(slog.New(slog.DiscardHandler))
	cluster, err := app.Connect(b.Context(), app.Brokers(os.Getenv("BRAID_KAFKA")), app.CreateTopics(4), quiet)
	must(b, err)
	b.Cleanup(func() { must(b, cluster.Close()) })
	l := &backlog{b: b, name: fmt.Sprint("cost", time.Now().UnixNano()), cluster: cluster}
	l.orders = topology.NewTopic(l.name+"-orders", serde.String(), serde.JSON[order]())
	l.shipped = topology.NewTopic(l.name+"-shipments", serde.String(), serde.String())
	began := time.Now().Add(-time.Hour)
	for n := 0; n < backlogOrders; {
		placed, shipped := make([]topology.Record[string, order], 10_000), make([]topology.Record[string, string], 10_000)
		for i := range placed {
			n++
			id, at := fmt.Sprint("o", n), began.Add(time.Duration(n)*time.Millisecond)
			placed[i] = topology.Record[string, order]{Key: id, Value: order{Customer: fmt.Sprint("c", n%5000), City: "city"}, Time: at}
			shipped[i] = topology.Record[string, string]{Key: id, Value: "carrier", Time: at.Add(10 * time.Second)}
		}
		must(b, cluster.Produce(b.Context(), l.orders, placed...))
		must(b, cluster.Produce(b.Context(), l.shipped, shipped...))
	}
	return l
}

// serve returns a new app, and a function that asks it for what the page and
// Prometheus do, each with a snapshot of its own.
func (l *backlog) serve(opts ...app.Option) (_ *app.App, look func()) {
	l.runs++
	a, err := app.New(fmt.Sprint(l.name, "-", l.runs), func(b *topology.Builder) {
		stream.From(b, l.orders).
			IntervalJoin(stream.From(b, l.shipped), windows.Between(0, time.Minute), join.Left(note)).
			MapValues(func(o order) int { return len(o.Notes) })
	}, append(opts, app.Brokers(l.cluster.Brokers()...), app.StateDir(l.b.TempDir()), app.Logger(slog.New(slog.DiscardHandler)))...)
	must(l.b, err)
	server := httptest.NewServer(a.Handler())
	l.b.Cleanup(server.Close)
	return a, func() {
		for _, path := range []string{"/status", "/metrics"} {
			a.Handler().(*monitor.Monitor).Forget()
			if code, _, err := fetch(server.URL + path); code != 200 {
				l.b.Errorf("%s: %d, %v", path, code, err)
			}
		}
	}
}

// catchUp reads the backlog, with so many looks a second.
func (l *backlog) catchUp(looks int) (cpu, wall time.Duration) {
	a, look := l.serve(app.StopAtEnd())
	done := make(chan struct{})
	var watching sync.WaitGroup
	runtime.GC()
	before, began := cpuTime(l.b), time.Now()
	watching.Go(func() {
		for tick := time.Tick(time.Second / time.Duration(max(looks, 1))); looks > 0; {
			select {
			case <-tick:
				look()
			case <-done:
				return
			}
		}
	})
	err := a.Run(l.b.Context())
	close(done)
	watching.Wait()
	must(l.b, err)
	return cpuTime(l.b) - before, time.Since(began)
}

// oneLook is the CPU time of a look at an app that has caught up, and still has
// a minute of rows buffered.
func (l *backlog) oneLook() time.Duration {
	a, look := l.serve()
	ctx, cancel := context.WithCancel(l.b.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	running.Go(func() {
		if err := a.Run(ctx); err != nil {
			l.b.Error(err)
		}
	})
	server := httptest.NewServer(a.Handler())
	defer server.Close()
	for in := (&instance{t: l.b, url: server.URL}); in.metric("braid_operator_matched_total") < backlogOrders && !l.b.Failed(); {
		time.Sleep(200 * time.Millisecond)
	}
	const looks = 500
	before := cpuTime(l.b)
	for range looks {
		look()
	}
	return (cpuTime(l.b) - before) / looks
}

// BenchmarkWatching measures the cost of an open page and a scrape, each once a
// second, in CPU time of the process, which includes their HTTP client.
//
// watched/alone compares whole runs. That is noisy, so tenfold/alone does it with
// ten times the looks, and %cpu gives one look's cost as a share of what the app
// uses in a second alone. With BRAID_KAFKA unset, the embedded broker's work counts
// as the app's.
func BenchmarkWatching(b *testing.B) {
	l := newBacklog(b)
	l.catchUp(0)
	var wall time.Duration
	runs, total := map[int][]time.Duration{}, map[int]float64{}
	for b.Loop() {
		// The order cancels a steady drift.
		for _, looks := range []int{0, 1, 10, 10, 1, 0} {
			cpu, took := l.catchUp(looks)
			runs[looks], total[looks] = append(runs[looks], cpu.Round(time.Millisecond)), total[looks]+cpu.Seconds()
			if looks == 0 {
				wall += took
			}
		}
	}
	look, cores := l.oneLook(), total[0]/wall.Seconds()
	b.Logf("alone, the app had %.2f cores; CPU time of each run, by looks a second: %v", cores, runs)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(total[1]/total[0], "watched/alone")
	b.ReportMetric(total[10]/total[0], "tenfold/alone")
	b.ReportMetric(1000*look.Seconds(), "ms/look")
	b.ReportMetric(100*look.Seconds()/cores, "%cpu")
}
