package monitor_test

import (
	"context"
	"encoding/json/v2"
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/internal/monitor"
	"github.com/braid/braid/topology"
)

const token = "a-token-for-tests"

var must = kafkatest.Must

// A deployment is one app on one cluster.
type deployment struct {
	*kafkatest.Cluster
	t      *testing.T
	id     string
	writer *app.Cluster
}

func deploy(t *testing.T, c *kafkatest.Cluster) *deployment {
	writer, err := app.Connect(kafkatest.Context(t), app.Brokers(c.Brokers...))
	must(t, err)
	t.Cleanup(func() { must(t, writer.Close()) })
	return &deployment{c, t, c.Name("app"), writer}
}

func (d *deployment) send[K, V any](topic topology.Topic[K, V], records ...topology.Record[K, V]) {
	d.t.Helper()
	must(d.t, d.writer.Produce(kafkatest.Context(d.t), topic, records...))
}

// An instance is run as a user would run it.
type instance struct {
	*app.App
	t    testing.TB
	url  string
	stop func()

	mu  sync.Mutex
	log strings.Builder
}

func (in *instance) Write(p []byte) (int, error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.log.Write(p)
}

func (in *instance) logged() string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.log.String()
}

func (d *deployment) prepare(build func(*topology.Builder), opts ...app.Option) *instance {
	in := &instance{t: d.t}
	var err error
	in.App, err = app.New(d.id, build, append([]app.Option{
		app.Brokers(d.Brokers...), app.StateDir(d.t.TempDir()), app.HTTP("0"), app.HTTPToken(token),
		app.Logger(slog.New(slog.NewTextHandler(in, nil))),
	}, opts...)...)
	must(d.t, err)
	return in
}

func (in *instance) run() {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := in.Run(ctx); err != nil {
			in.t.Errorf("Run: %v", err)
		}
	})
	in.stop = func() { cancel(); running.Wait() }
	in.t.Cleanup(func() {
		if in.stop(); in.t.Failed() {
			in.t.Log(in.logged())
		}
	})
}

var servingAt = regexp.MustCompile(`url=(http://127\.0\.0\.1:\d+)/`)

func (d *deployment) start(build func(*topology.Builder), opts ...app.Option) *instance {
	in := d.prepare(build, opts...)
	in.run()
	kafkatest.Eventually(d.t, "the log gives the address", func() bool { return servingAt.MatchString(in.logged()) })
	in.url = servingAt.FindStringSubmatch(in.logged())[1]
	return in
}

var client = &http.Client{Transport: &http.Transport{}, Timeout: kafkatest.Patience}

func fetch(url string) (code int, body string, err error) {
	req, err := http.NewRequest(http.MethodGet, url, nil)
	if err != nil {
		return 0, "", err
	}
	req.Header.Set("Authorization", "Bearer "+token)
	res, err := client.Do(req)
	if err != nil {
		return 0, "", err
	}
	defer res.Body.Close()
	text, err := io.ReadAll(res.Body)
	return res.StatusCode, strings.TrimSpace(string(text)), err
}

func (in *instance) get(path string) (code int, body string) {
	in.t.Helper()
	code, body, err := fetch(in.url + path)
	must(in.t, err)
	return code, body
}

func (in *instance) status() (st monitor.Status) {
	in.t.Helper()
	_, body := in.get("/status")
	must(in.t, json.Unmarshal([]byte(body), &st))
	return st
}

// metric sums the series of one name whose labels include all those given.
func (in *instance) metric(name string, labels ...string) (sum float64) {
	in.t.Helper()
	_, body := in.get("/metrics")
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(body + "\n"))
	must(in.t, err)
	for _, m := range families[name].GetMetric() {
		matches := 0
		for _, l := range m.GetLabel() {
			if slices.Contains(labels, l.GetName()+"="+l.GetValue()) {
				matches++
			}
		}
		if matches == len(labels) {
			sum += m.GetCounter().GetValue() + m.GetGauge().GetValue()
		}
	}
	return sum
}

// settle waits until the instances are the whole group, and each runs tasks.
func settle(t *testing.T, all ...*instance) {
	t.Helper()
	kafkatest.Eventually(t, "the instances share the tasks", func() bool {
		return !slices.ContainsFunc(all, func(in *instance) bool {
			st := in.status()
			return !st.Ready || len(st.Members) != len(all) ||
				slices.ContainsFunc(st.Members, func(m monitor.Member) bool { return m.Active == 0 || m.Standby > 0 })
		})
	})
}

// awaitHold returns the first hold whose text matches.
func (in *instance) awaitHold(level monitor.Level, pattern string) (found monitor.Hold) {
	in.t.Helper()
	var holds []monitor.Hold
	defer func() {
		if in.t.Failed() {
			in.t.Logf("holds: %+v", holds)
		}
	}()
	kafkatest.Eventually(in.t, "a hold says "+pattern, func() bool {
		time.Sleep(100 * time.Millisecond)
		holds = in.status().Holds
		return slices.ContainsFunc(holds, func(h monitor.Hold) bool {
			found = h
			return h.Level == level && regexp.MustCompile(pattern).MatchString(h.Text)
		})
	})
	return found
}
