// Package opaque lets public types carry engine values from one Braid package
// to another without exporting them.
//
// A public struct embeds Box under an unexported alias. Its methods are then
// promoted but unexported, so only Open and Wrap can reach the value.
package opaque

// Box holds one value.
type Box[T any] struct{ v T }

func (b Box[T]) get() T   { return b.v }
func (b *Box[T]) set(v T) { b.v = v }

// Holder is any type that embeds a Box[T]. A public interface that embeds it,
// under an unexported alias, is sealed.
type Holder[T any] interface{ get() T }

// Open returns the value in the Box that holder embeds.
func Open[T any](holder Holder[T]) T { return holder.get() }

// Wrap returns a holder whose embedded Box contains v.
func Wrap[H any, P interface {
	*H
	set(T)
}, T any](v T) H {
	var holder H
	P(&holder).set(v)
	return holder
}
