// Package lookup describes outside sources, such as a database or a web
// service, and how Stream.Lookup and Stream.LookupAsync use them.
//
// A [Source] comes from an adapter in a subpackage, or from a function through
// [Func], [RowsFunc], [BatchFunc] or [ScanFunc]. Options add batching, a cache,
// a preload and the handling of failures, and they combine:
//
//	orders.LookupAsync(customers, Order.Customer, join.Left(addCustomer),
//		lookup.Batch(100, 5*time.Millisecond),
//		lookup.Cache(10_000, time.Minute))
//
// Limits hold per lookup and app instance, unless an option says otherwise.
//
// An error from a source is never taken for "no such row". It is an outage,
// which is retried and by default waited out, unless it is marked [Permanent].
package lookup

import (
	"context"

	"github.com/braid/braid/internal/resolve"
)

// Source holds rows of type R, found by keys of type K.
type Source[K comparable, R any] interface {
	// Describe is called when the topology is built, and must do no I/O. Its
	// error, which says that the source is set up wrongly, fails the build.
	Describe() (Info, error)
	// Open is called once per app instance, however many tasks and lookups use
	// the source, and again only if it fails. A [Permanent] error stops the app.
	// ctx covers the opening alone.
	Open(ctx context.Context) (Reader[K, R], error)
}

// Info describes a source.
type Info struct {
	_ [0]func()
	// Name identifies the source in errors, metrics and test scripts. It is also
	// part of the name of the lookup's state, so it should not hold an address.
	Name string
	// MaxKeys is the most keys that one Read may be given; zero sets no limit.
	MaxKeys int
	// ScanOnly says that the source cannot be asked for a key, and so is always
	// preloaded. Its reader must be a [Scanner].
	ScanOnly bool
}

// Reader is an open source. It must be safe for concurrent use.
type Reader[K comparable, R any] interface {
	// Read returns the rows of each key, in the order of keys, which are
	// distinct. A key with no row gets an empty slice. Read must not change keys,
	// nor the rows once it has returned them, and should return when ctx ends.
	Read(ctx context.Context, keys []K) ([][]R, error)
	// Close is called when the instance stops.
	Close() error
}

// Scanner is implemented by a [Reader] that can be preloaded.
type Scanner[K comparable, R any] interface {
	// Scan calls add, from one goroutine at a time, for every row of the share.
	// It may add other rows too, which are dropped. After an error nothing that
	// was added is used.
	Scan(ctx context.Context, share Share[K], add func(key K, row R)) error
}

// Share is the part of a source that one preload holds. A whole preload is
// partition 0 of 1.
type Share[K comparable] struct {
	Partition, Partitions int
	// Owns reports whether a key belongs to the share.
	Owns func(key K) bool
}

// Permanent marks err as one that asking again will not cure, such as a key
// that the source refuses or a row that does not decode. From Read, it makes the
// records with that key bad records; a batch is split until the key is alone.
// From Open or a first preload, it stops the app. Permanent(nil) is nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return &resolve.PermanentError{Err: err}
}

// TextKey is a key type that an adapter can write as text, in a URL or a Redis
// key: a string as it is, an integer in decimal.
type TextKey interface {
	~string | ~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64
}
