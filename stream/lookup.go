package stream

import (
	"context"
	"errors"
	"reflect"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/op"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/resolve"
	"github.com/braid/braid/join"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/topology"
)

// Lookup joins each record with the rows that an outside source has for its key,
// as an inner, left, semi or anti join. It takes the options of package lookup.
//
// A task makes one call at a time, and reads on when it has the answer. That is
// gentle on the source, and enough where a cache or a preload answers nearly
// every key; otherwise use LookupAsync. Results keep the record's key, time,
// headers and order. Commits go on while a call is out.
//
// A preload by partition repartitions the stream, so order then holds only among
// records with the same lookup key.
func (s Stream[K, V]) Lookup[J comparable, W, R any, F join.KeyFunc[K, V, J]](source lookup.Source[J, W], key F, spec join.Spec[V, W, R], options ...topology.Option) Stream[K, R] {
	o := s.start("lookup", options, resolve.OptionName)
	return wrap(op.Lookup(o, s.flow(), lookupSpec(o, source, false), op.Select[K, V, J](o, key), opaque.Open(spec)))
}

// LookupAsync is Lookup with many calls out at once. Results keep the input's
// order, unless lookup.KeyOrder or lookup.Unordered is given; in every order, a
// record that was on time stays on time. As with Lookup, a preload by partition
// keeps order only for each lookup key.
//
// Records that wait are part of the task's state. After a crash or a rebalance
// their keys are asked for again, and each result still comes exactly once.
func (s Stream[K, V]) LookupAsync[J comparable, W, R any, F join.KeyFunc[K, V, J]](source lookup.Source[J, W], key F, spec join.Spec[V, W, R], options ...topology.Option) Stream[K, R] {
	o := s.start("lookup", options, resolve.OptionName)
	return wrap(op.Lookup(o, s.flow(), lookupSpec(o, source, true), op.Select[K, V, J](o, key), opaque.Open(spec)))
}

func lookupSpec[J comparable, W any](o *graph.Operator, source lookup.Source[J, W], async bool) *op.LookupSpec[J, W] {
	spec := &op.LookupSpec[J, W]{Config: op.LookupConfig(o), Async: async, Live: lookupSource(o, source)}
	spec.Bulk = spec.Live
	if bulk, ok := graph.Typed[lookup.Source[J, W]](o, "lookup.PreloadFrom", spec.PreloadSource); ok {
		spec.Bulk = lookupSource(o, bulk)
	}
	return spec
}

func lookupSource[J comparable, W any](o *graph.Operator, source lookup.Source[J, W]) op.LookupSource[J, W] {
	value := reflect.ValueOf(source)
	if source == nil || value.Kind() == reflect.Pointer && value.IsNil() {
		o.Need("source", false)
		return op.LookupSource[J, W]{}
	}
	info, err := source.Describe()
	if err != nil {
		o.Errorf("source %s: %w", info.Name, err)
	} else if info.Name == "" {
		o.Errorf("the source has no name")
	}
	o.Graph.Outside = append(o.Graph.Outside, graph.OutsideSource{Name: info.Name, KeyType: graph.TypeName[J]()})
	var identity any = source
	if !value.Comparable() {
		identity = &source
	}
	return op.LookupSource[J, W]{
		Name: info.Name, MaxKeys: info.MaxKeys, ScanOnly: info.ScanOnly, Identity: identity,
		Open: func(ctx context.Context) (*resolve.Reader[J, W], error) { return openSource(ctx, source) },
	}
}

func openSource[J comparable, W any](ctx context.Context, source lookup.Source[J, W]) (*resolve.Reader[J, W], error) {
	r, err := source.Open(ctx)
	if err != nil {
		return nil, err
	} else if r == nil {
		return nil, lookup.Permanent(errors.New("it gave neither a reader nor an error"))
	}
	opened := &resolve.Reader[J, W]{Read: r.Read, Close: r.Close}
	if scanner, ok := r.(lookup.Scanner[J, W]); ok {
		opened.Scan = func(ctx context.Context, share resolve.Share[J], add func(J, W)) error {
			return scanner.Scan(ctx, lookup.Share[J](share), add)
		}
	}
	return opened, nil
}
