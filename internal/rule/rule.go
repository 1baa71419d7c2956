// Package rule is the engine's view of a join.Spec: the six kinds as data.
package rule

// Kind says which rows a join emits.
type Kind uint8

// The kinds, in the order of package join's.
const (
	Inner Kind = iota + 1
	Left
	Right
	Full
	Semi
	Anti
)

func (k Kind) String() string {
	if k > Anti {
		k = 0
	}
	return [...]string{"unknown", "inner", "left", "right", "full", "semi", "anti"}[k]
}

// Pairs reports whether rows that meet come out together.
func (k Kind) Pairs() bool { return k <= Full }

// PadsLeft reports whether a left row that meets none comes out.
func (k Kind) PadsLeft() bool { return k == Left || k == Full || k == Anti }

// PadsRight reports whether a right row that meets none comes out.
func (k Kind) PadsRight() bool { return k == Right || k == Full }

// LeftAlone reports whether a left row comes out without a right one.
func (k Kind) LeftAlone(matched bool) bool {
	if matched {
		return k == Semi
	}
	return k.PadsLeft()
}

// Rule says which rows meet, and what they give.
type Rule[L, R, O any] struct {
	Kind Kind
	// Where is nil if all rows with equal keys meet.
	Where func(L, R) bool
	// Make gives the result. An absent side is nil.
	Make func(l *L, r *R, leftTime, rightTime int64) O
}
