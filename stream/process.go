package stream

import (
	"bytes"

	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/op"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/internal/task"
	"github.com/braid/braid/topology"
)

// Process runs a processor of your own, with stores and timers.
func (s Stream[K, V]) Process[R any](p topology.Processor[K, V, R], options ...topology.Option) Stream[K, R] {
	o := s.start("process", options)
	o.Need("processor's OnRecord", p.OnRecord != nil)
	spec := op.ProcessorSpec[K, V, R]{Timers: p.OnTimer != nil, Start: func(scope *op.Processing[K, R]) op.Handlers[K, V] {
		c := new(opaque.Wrap[topology.Context[K, R]](state.Scope(scope)))
		return op.Handlers[K, V]{
			Row: func(row *task.Row[K, V]) error { return p.OnRecord(c, recordOf(row)) },
			Timer: func(key K, due int64, wallClock bool) error {
				timer := topology.Timer[K]{Key: key, Time: millis.Time(due)}
				if wallClock {
					timer.Clock = topology.WallClock
				}
				return p.OnTimer(c, timer)
			},
		}
	}}
	for _, store := range p.Stores {
		var def *state.Definition
		if store != nil {
			def = opaque.Open[*state.Definition](store)
		}
		spec.Stores = append(spec.Stores, def)
	}
	return wrap(op.Process(o, s.flow(), spec))
}

func recordOf[K, V any](row *task.Row[K, V]) topology.Record[K, V] {
	r := topology.Record[K, V]{Key: row.Key, Value: row.Value, Time: millis.Time(row.Time), NoKey: row.NoKey}
	for _, h := range record.UnpackHeaders(bytes.Clone(row.Headers)) {
		r.Headers = append(r.Headers, topology.Header(h))
	}
	return r
}
