package join

// KeyFunc is how a join that enriches rows of type V finds the key K to look
// up. It is one of:
//
//   - a function of the value, such as the method expression Order.Currency;
//   - the same with a second result, false for "no key", which matches nothing;
//   - SameKey.
type KeyFunc[V, K any] interface {
	func(V) K | func(V) (K, bool) | OwnKey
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
