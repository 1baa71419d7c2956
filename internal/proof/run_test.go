package proof

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// A reader opens a node's output. The function that it returns is called after
// each instalment, and gives all the results so far.
type reader func(*testdriver.TopologyTestDriver) func(phase int) []result

func quote(key string, null bool) string {
	if null {
		return "NULL"
	}
	return "'" + key + "'"
}

func watch[V any](s stream.Stream[string, V], name string, text func(topology.Record[string, V]) string) reader {
	to := topology.NewTopic(name, serde.String(), serde.JSON[V]())
	s.To(to)
	return readAll(to, text)
}

func readAll[V any](from topology.Topic[string, V], text func(topology.Record[string, V]) string) reader {
	return func(d *testdriver.TopologyTestDriver) func(int) []result {
		out := d.Output(from)
		var all []result
		return func(phase int) []result {
			for _, r := range out.Records() {
				all = append(all, result{text(r), phase})
			}
			return all
		}
	}
}

// isStream makes the node a stream, whose every record is compared.
func (n *node) isStream(add func(*topology.Builder) flow) *node {
	n.result = "SELECT format('%s: %s N=%d @%d from %s', quote(k), id, n, t, h), phase FROM " + n.rows()
	n.add = func(b *topology.Builder) {
		n.flow = add(b)
		n.read = watch(n.flow, n.name, func(r topology.Record[string, val]) string {
			from, _ := r.Header("from")
			return fmt.Sprintf("%s: %s N=%d @%d from %s", quote(r.Key, r.NoKey), r.Value.ID, r.Value.N, r.Time.UnixMilli(), from)
		})
	}
	return n
}

// isTable makes the node a table, whose last rows are compared.
func (n *node) isTable(add func(*topology.Builder) table) *node {
	return n.isTableBy(func(key string) string { return key }, func(b *topology.Builder) table {
		n.table = add(b)
		return n.table
	})
}

// isTableBy is isTable for any type of key.
func (n *node) isTableBy[K comparable](text func(K) string, add func(*topology.Builder) ktable.Table[K, val]) *node {
	n.result = "SELECT format('%s: %s N=%d', k, id, n), NULL FROM " + n.current()
	n.add = func(b *topology.Builder) {
		t, to := add(b), topology.NewTopic(n.name, serde.JSON[K](), serde.JSON[val]())
		t.To(to)
		n.regroup = func(by func(val) string, count bool, name topology.Option) table { return regroup(t, by, count, name) }
		n.read = func(d *testdriver.TopologyTestDriver) func(int) []result {
			out := d.Output(to)
			var changes []topology.Record[K, val]
			return func(int) (rows []result) {
				changes = append(changes, out.Records()...)
				for key, v := range testdriver.Table(changes) {
					rows = append(rows, result{text: fmt.Sprintf("%s: %s N=%d", text(key), v.ID, v.N)})
				}
				return rows
			}
		}
	}
	return n
}

var lateTopic = topology.NewTopic("late", serde.String(), serde.JSON[stream.LateValue[val]]())

func lateText(r topology.Record[string, stream.LateValue[val]]) string {
	var start, end int64
	if !r.Value.End.IsZero() {
		start, end = r.Value.Start.UnixMilli(), r.Value.End.UnixMilli()
	}
	return fmt.Sprintf("%s: %s %s @%d [%d,%d)", r.Value.Operator, quote(r.Key, r.NoKey), r.Value.Value.ID, r.Time.UnixMilli(), start, end)
}

// A host lets a driver fail without ending the test, so that the case can be
// reduced.
type host struct{ cleanups []func() }

type stopped struct{ error }

func (*host) Helper()                           {}
func (*host) Fatalf(format string, args ...any) { panic(stopped{fmt.Errorf(format, args...)}) }
func (h *host) Cleanup(f func())                { h.cleanups = append(h.cleanups, f) }

// check runs the case, and reports how it differs from the right results.
func (c *trial) check(want map[string][]result, dir string) (err error) {
	h, readers := &host{}, map[string]reader{}
	defer func() {
		switch p := recover().(type) {
		case nil:
		case stopped:
			err = p.error
		default:
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	defer func() {
		for _, f := range slices.Backward(h.cleanups) {
			f()
		}
	}()
	d := testdriver.New(h, func(b *topology.Builder) {
		for _, n := range c.nodes {
			n.add(b)
			readers[n.name] = n.read
		}
		for _, n := range c.nodes {
			if n.judged {
				stream.Late(n.flow, topology.Named(n.name+"-late")).To(lateTopic)
				readers["late"] = readAll(lateTopic, lateText)
			}
		}
	}, c.options(h, dir)...)
	got := c.play(d, readers)
	for _, name := range slices.Sorted(maps.Keys(want)) {
		err = errors.Join(err, compare(name, want[name], got[name]))
	}
	for _, n := range c.nodes {
		if n.transient && d.Stats(n.name).Held != 0 {
			err = errors.Join(err, fmt.Errorf("%s: %d entries are left in state", n.name, d.Stats(n.name).Held))
		}
	}
	return err
}

func (c *trial) options(h *host, dir string) []testdriver.Option {
	options := []testdriver.Option{testdriver.StartAt(time.UnixMilli(1_800_000_000_000)), testdriver.MemoryBudget(c.budget)}
	for _, in := range c.topics {
		options = append(options, testdriver.Partitions(int(in.partitions), in.Name()))
	}
	if c.schedule != 0 {
		options = append(options, testdriver.Seed(c.schedule))
	}
	if c.crashes {
		options = append(options, testdriver.Crashes())
	}
	if c.onDisk {
		own, err := os.MkdirTemp(dir, "")
		if err != nil {
			h.Fatalf("%v", err)
		}
		h.Cleanup(func() { os.RemoveAll(own) })
		options = append(options, testdriver.StateDir(own))
	}
	return options
}

// play writes the instalments, a millisecond of the wall clock apart, and then
// ends the input.
func (c *trial) play(d *testdriver.TopologyTestDriver, readers map[string]reader) map[string][]result {
	got, outputs := map[string][]result{}, map[string]func(int) []result{}
	for name, open := range readers {
		outputs[name] = open(d)
	}
	collect := func(phase int) {
		// Each read runs the driver, which draws from its seed.
		for _, name := range slices.Sorted(maps.Keys(outputs)) {
			got[name] = outputs[name](phase)
		}
	}
	write := func(phase int, first bool) {
		for _, in := range c.topics {
			for _, r := range in.records {
				if in.first == first && r.phase == phase {
					in.write(d, r)
				}
			}
		}
	}
	for phase := range c.phases {
		if phase > 0 {
			d.Advance(time.Millisecond)
		}
		if write(phase, true); phase > 0 {
			d.Run()
		}
		if write(phase, false); phase == c.phases-1 && !c.settles {
			d.Drain()
		}
		collect(phase)
	}
	if c.settles {
		d.Drain()
		collect(c.phases)
	}
	return got
}

func compare(name string, want, got []result) (err error) {
	due := map[string][]int{}
	for _, r := range want {
		due[r.text] = append(due[r.text], r.phase)
		slices.Sort(due[r.text])
	}
	for _, r := range got {
		phases := due[r.text]
		if len(phases) == 0 {
			err = errors.Join(err, fmt.Errorf("%s: extra    %s", name, r.text))
			continue
		}
		if due[r.text] = phases[1:]; r.phase > phases[0] {
			err = errors.Join(err, fmt.Errorf("%s: overdue  %s, which came after instalment %d and not %d", name, r.text, r.phase, phases[0]))
		}
	}
	for _, text := range slices.Sorted(maps.Keys(due)) {
		for range due[text] {
			err = errors.Join(err, fmt.Errorf("%s: missing  %s", name, text))
		}
	}
	return err
}
