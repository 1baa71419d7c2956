package join

// KeyFunc is how a join that enriches records with keys K and values V finds
// the key J to look up. It is one of:
//
//   - a function of the value, such as the method expression Order.Currency;
//   - a function of the key and the value, as for a part of a composite key;
//   - either with a second result, false for "no key", which matches nothing;
//   - SameKey.
//
// A record whose own key is null has no join key under SameKey or a function
// that takes the key, and that function is not called for it.
type KeyFunc[K, V, J any] interface {
	func(V) J | func(V) (J, bool) | func(K, V) J | func(K, V) (J, bool) | OwnKey
}

// OwnKey is the type of SameKey.
type OwnKey int

// SameKey joins by the record's own key, which spares a repartition where the
// two sides are partitioned alike.
const SameKey OwnKey = 0

// RowKey is the key of a result of Stream.RegularJoin.
type RowKey[K any] struct {
	// Key is the key that was joined on.
	Key K
	// Left and Right identify the records that made the result, and are the
	// same in every run. That of an absent side is empty.
	Left, Right string
}
