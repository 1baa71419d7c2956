package main

import (
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// A scenario is a join and its inputs. Times and durations are in milliseconds.
type scenario struct {
	Name, Join, Kind string
	Partitions       int
	OutOfOrder       int64
	Where            bool
	Lower, Upper     int64
	Window           struct {
		Type                       string
		Size, Advance, Offset, Gap int64
	}
	Left, Right []struct {
		Key, Ref *string
		Value    *int64
		Time     int64
	}
}

type value struct {
	N   int64
	Ref *string
}

func (v value) ref() (string, bool) {
	if v.Ref == nil {
		return "", false
	}
	return *v.Ref, true
}

// A pair is a join's result, in which an absent side is nil.
type pair [2]*int64

var (
	leftTopic  = topology.NewTopic("left", serde.String(), serde.JSON[value]())
	rightTopic = topology.NewTopic("right", serde.String(), serde.JSON[value]())
	// Every result is JSON, under a key that is text.
	rawOutput = topology.NewTopic("out", serde.String(), serde.Bytes())
)

func output[K, V any]() topology.Topic[K, V] {
	return topology.NewTopic(rawOutput.Name(), serde.JSON[K](), serde.JSON[V]())
}

func ms(n int64) time.Duration { return time.Duration(n) * time.Millisecond }

func (s *scenario) answer(options []testdriver.Option) (rows []json.RawMessage, err error) {
	rows = []json.RawMessage{}
	err = try(func(t testdriver.TB) {
		d := testdriver.New(t, func(b *topology.Builder) {
			if err := s.build(b); err != nil {
				t.Fatalf("%v", err)
			}
		}, append(slices.Clip(options), testdriver.Partitions(s.Partitions))...)
		s.queue(d)
		d.Drain()
		records := d.Output(rawOutput).Records()
		if !slices.Contains([]string{"regular", "table-table", "foreign-key", "table-on"}, s.Join) {
			for _, r := range records {
				rows = append(rows, r.Value)
			}
			return
		}
		for _, row := range testdriver.Table(records) {
			rows = append(rows, row)
		}
		slices.SortFunc(rows, slices.Compare)
	})
	if err != nil {
		return nil, err
	}
	return rows, nil
}

func (s *scenario) queue(d *testdriver.TopologyTestDriver) {
	for side, topic := range []topology.Topic[string, value]{leftTopic, rightTopic} {
		records := s.Left
		if side == 1 {
			records = s.Right
		}
		for _, in := range records {
			r := topology.Record[string, value]{NoKey: in.Key == nil, NoValue: in.Value == nil, Time: time.UnixMilli(in.Time)}
			if in.Key != nil {
				r.Key = *in.Key
			}
			if in.Value != nil {
				r.Value = value{*in.Value, in.Ref}
			}
			d.Input(topic).Queue(r)
		}
	}
}

func (s *scenario) windows() (windows.Windows, error) {
	switch w := s.Window; w.Type {
	case "tumbling":
		return windows.Tumbling(ms(w.Size)).Offset(ms(w.Offset)), nil
	case "hopping":
		return windows.Hopping(ms(w.Size), ms(w.Advance)).Offset(ms(w.Offset)), nil
	case "session":
		return windows.Session(ms(w.Gap)), nil
	case "sliding":
		return windows.Sliding(ms(w.Size)), nil
	}
	return windows.Windows{}, fmt.Errorf("unknown window type %q", s.Window.Type)
}

func number(v join.Maybe[value]) *int64 {
	if !v.Present {
		return nil
	}
	return &v.Value.N
}

func (s *scenario) spec() (spec join.Spec[value, value, pair], err error) {
	alone := func(l value, _ join.Times) pair { return pair{&l.N} }
	switch s.Kind {
	case "inner":
		spec = join.Inner(func(l, r value) pair { return pair{&l.N, &r.N} })
	case "left":
		spec = join.Left(func(l value, r join.Maybe[value]) pair { return pair{&l.N, number(r)} })
	case "right":
		spec = join.Right(func(l join.Maybe[value], r value) pair { return pair{number(l), &r.N} })
	case "full":
		spec = join.Full(func(l, r join.Maybe[value]) pair { return pair{number(l), number(r)} })
	case "semi":
		spec = join.Semi[value, value]().WithTimes(alone)
	case "anti":
		spec = join.Anti[value, value]().WithTimes(alone)
	default:
		return spec, fmt.Errorf("unknown kind %q", s.Kind)
	}
	if s.Where {
		spec = spec.Where(func(l, r value) bool { return (l.N+r.N)%3 != 0 })
	}
	return spec, nil
}

func sorted(values iter.Seq[value]) []int64 {
	numbers := []int64{}
	for v := range values {
		numbers = append(numbers, v.N)
	}
	slices.Sort(numbers)
	return numbers
}

func (s *scenario) build(b *topology.Builder) error {
	options := []topology.Option{topology.OutOfOrder(ms(s.OutOfOrder)), topology.MaxFuture(0)}
	streamOf := func(t topology.Topic[string, value]) stream.Stream[string, value] {
		return stream.From(b, t, options...)
	}
	tableOf := func(t topology.Topic[string, value]) ktable.Table[string, value] {
		return ktable.From(b, t, options...)
	}
	spec, badKind := s.spec()
	w, badWindow := s.windows()
	pairs := output[string, pair]()
	switch s.Join {
	case "count":
		streamOf(leftTopic).Window(w).Count().Pipe(stream.FromTable).
			Map(func(k windows.Key[string], n int64) (string, []any) {
				return k.Key, []any{k.Key, k.Start.UnixMilli(), n}
			}).
			To(output[string, []any]())
		return badWindow
	case "cogroup":
		streamOf(leftTopic).CoGroup(streamOf(rightTopic), w, func(k windows.Key[string], l, r iter.Seq[value]) []any {
			return []any{nil, k.Start.UnixMilli(), sorted(l), sorted(r)}
		}).MapRecords(func(r topology.Record[string, []any]) ([]any, error) {
			row := slices.Clone(r.Value)
			if !r.NoKey {
				row[0] = r.Key
			}
			return row, nil
		}).To(output[string, []any]())
		return badWindow
	case "window":
		if streamOf(leftTopic).Join(streamOf(rightTopic), w, spec).To(pairs); badWindow != nil {
			return badWindow
		}
	case "interval":
		streamOf(leftTopic).IntervalJoin(streamOf(rightTopic), windows.Between(ms(s.Lower), ms(s.Upper)), spec).To(pairs)
	case "regular":
		streamOf(leftTopic).RegularJoin(streamOf(rightTopic), spec).To(output[join.RowKey[string], pair]())
	case "as-of":
		streamOf(leftTopic).JoinAsOf(tableOf(rightTopic).Versioned(24*time.Hour), join.SameKey, spec).To(pairs)
	case "table":
		streamOf(leftTopic).JoinTable(tableOf(rightTopic), join.SameKey, spec).To(pairs)
	case "global":
		streamOf(leftTopic).JoinGlobal(ktable.Global(b, rightTopic), value.ref, spec).To(pairs)
	case "foreign-key":
		tableOf(leftTopic).JoinForeign(tableOf(rightTopic), value.ref, spec).To(pairs)
	case "table-table":
		if s.Kind != "full" || !s.Where {
			tableOf(leftTopic).Join(tableOf(rightTopic), spec).To(pairs)
			break
		}
		// One key can have two results here, so they need keys of their own.
		joinOn(tableOf(leftTopic), tableOf(rightTopic), func(key string, _ value) (string, bool) { return key, true }, spec)
	case "table-on":
		joinOn(tableOf(leftTopic), tableOf(rightTopic), func(_ string, v value) (string, bool) { return v.ref() }, spec)
	default:
		return fmt.Errorf("unknown join %q", s.Join)
	}
	return badKind
}

func joinOn(left, right ktable.Table[string, value], on func(string, value) (string, bool), spec join.Spec[value, value, pair]) {
	type keys = [2]join.Maybe[string]
	left.JoinOn(right, on, on, func(l, r join.Maybe[string]) keys { return keys{l, r} }, spec).To(output[keys, pair]())
}
