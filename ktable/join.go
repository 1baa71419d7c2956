package ktable

import (
	"github.com/braid/braid/internal/op"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/join"
	"github.com/braid/braid/topology"
)

// Join joins rows with the same primary key, in any kind. A change to either
// row revises the result.
//
// A full join with a Where can have two results for one key, so it needs JoinOn.
func (t Table[K, V]) Join[W, R any](other Table[K, W], spec join.Spec[V, W, R], options ...topology.Option) Table[K, R] {
	return table(op.TableJoin(t.start("table-join", options), t.flow(), other.flow(), opaque.Open(spec)))
}

// JoinForeign joins each row with the row of other that it refers to: inner,
// left, semi or anti. The result keeps this table's key. A change to a row of
// other revises the result of every row that refers to it.
func (t Table[K, V]) JoinForeign[J, W, R any, F join.KeyFunc[K, V, J]](other Table[J, W], key F, spec join.Spec[V, W, R], options ...topology.Option) Table[K, R] {
	o := t.start("foreign-join", options)
	return table(op.JoinForeign(o, t.flow(), other.flow(), op.Select[K, V, J](o, key), opaque.Open(spec)))
}

// JoinOn joins many rows with many, by any columns, in any kind.
//
// leftOn and rightOn give a row's join key, or false if it has none. resultKey
// gives a result's key from the primary keys of its rows, and must give
// different results different keys. JoinOn takes topology.StateSerde for the
// results.
func (t Table[K, V]) JoinOn[K2, W, J, KR, R any](other Table[K2, W], leftOn func(K, V) (J, bool), rightOn func(K2, W) (J, bool),
	resultKey func(join.Maybe[K], join.Maybe[K2]) KR, spec join.Spec[V, W, R], options ...topology.Option,
) Table[KR, R] {
	return table(op.JoinOn(t.start("join-on", options, "StateSerde"), t.flow(), other.flow(), leftOn, rightOn, resultKey, opaque.Open(spec)))
}
