// Package join says what comes out of a join.
//
// A join is two independent choices. The method that is called, such as
// Stream.IntervalJoin, says which rows can meet. A Spec from this package says
// what is emitted for rows that do and rows that do not, as in SQL.
package join

import (
	"time"

	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/internal/rule"
)

type specBox[L, R, O any] = opaque.Box[rule.Rule[L, R, O]]

// Spec is a kind of join of left values L with right values R, and the
// function that makes its results O.
type Spec[L, R, O any] struct{ specBox[L, R, O] }

func newSpec[L, R, O any](kind rule.Kind, given bool, result func(*L, *R, int64, int64) O) Spec[L, R, O] {
	if !given {
		result = nil // which Build reports
	}
	return opaque.Wrap[Spec[L, R, O]](rule.Rule[L, R, O]{Kind: kind, Make: result})
}

// Inner emits a result for each pair of rows that meet.
func Inner[L, R, O any](result func(L, R) O) Spec[L, R, O] {
	return newSpec(rule.Inner, result != nil, func(l *L, r *R, _, _ int64) O { return result(*l, *r) })
}

// Left is Inner, and also emits each left row that meets none.
func Left[L, R, O any](result func(L, Maybe[R]) O) Spec[L, R, O] {
	return newSpec(rule.Left, result != nil, func(l *L, r *R, _, _ int64) O { return result(*l, maybe(r)) })
}

// Right is Inner, and also emits each right row that meets none.
func Right[L, R, O any](result func(Maybe[L], R) O) Spec[L, R, O] {
	return newSpec(rule.Right, result != nil, func(l *L, r *R, _, _ int64) O { return result(maybe(l), *r) })
}

// Full is Inner, and also emits each row of either side that meets none.
func Full[L, R, O any](result func(Maybe[L], Maybe[R]) O) Spec[L, R, O] {
	return newSpec(rule.Full, result != nil, func(l *L, r *R, _, _ int64) O { return result(maybe(l), maybe(r)) })
}

// Semi emits, once, each left row that meets some right row: SQL's EXISTS.
// With no function to infer them from, it and Anti need their types written:
// join.Semi[Order, Shipment]().
func Semi[L, R any]() Spec[L, R, L] { return newSpec(rule.Semi, true, leftOnly[L, R]) }

// Anti emits each left row that meets none: SQL's NOT EXISTS.
func Anti[L, R any]() Spec[L, R, L] { return newSpec(rule.Anti, true, leftOnly[L, R]) }

func leftOnly[L, R any](l *L, _ *R, _, _ int64) L { return *l }

// Where lets rows meet only if the predicate holds. It is part of SQL's ON, not
// a filter of results: a left row for which it never holds is unmatched. It
// must always give the same answer for the same rows. Several add up.
func (s Spec[L, R, O]) Where(predicate func(L, R) bool) Spec[L, R, O] {
	r := opaque.Open(s)
	switch earlier := r.Where; {
	case predicate == nil:
		r.Make = nil
	case earlier == nil:
		r.Where = predicate
	default:
		r.Where = func(l L, r R) bool { return earlier(l, r) && predicate(l, r) }
	}
	return opaque.Wrap[Spec[L, R, O]](r)
}

// Times are the event times of two rows. That of an absent side is zero, as is
// that of a row of a global table or a lookup.
type Times struct{ Left, Right time.Time }

// WithTimes passes each result through a function that also sees the event
// times of the rows that made it.
func (s Spec[L, R, O]) WithTimes[T any](finish func(O, Times) T) Spec[L, R, T] {
	before := opaque.Open(s)
	after := rule.Rule[L, R, T]{Kind: before.Kind, Where: before.Where}
	if before.Make != nil && finish != nil {
		after.Make = func(l *L, r *R, leftTime, rightTime int64) T {
			var times Times
			if l != nil {
				times.Left = millis.Time(leftTime)
			}
			if r != nil && rightTime != millis.Min {
				times.Right = millis.Time(rightTime)
			}
			return finish(before.Make(l, r, leftTime, rightTime), times)
		}
	}
	return opaque.Wrap[Spec[L, R, T]](after)
}
