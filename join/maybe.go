package join

// Maybe is a value that can be absent, as a side of an outer join can.
type Maybe[T any] struct {
	Value   T
	Present bool
}

// Some returns a Maybe that is present.
func Some[T any](v T) Maybe[T] { return Maybe[T]{v, true} }

func maybe[T any](v *T) Maybe[T] {
	if v == nil {
		return Maybe[T]{}
	}
	return Some(*v)
}

// Get returns the value, and whether it is present.
func (m Maybe[T]) Get() (T, bool) { return m.Value, m.Present }

// Or returns the value, or fallback if it is absent.
func (m Maybe[T]) Or(fallback T) T {
	if m.Present {
		return m.Value
	}
	return fallback
}
