package lookup

import (
	"context"
	"errors"
)

// Func returns a source with at most one row per key. get reports whether there
// is one. It is called concurrently, one key at a time.
func Func[K comparable, R any](name string, get func(ctx context.Context, key K) (row R, found bool, err error)) Source[K, R] {
	if get == nil {
		return RowsFunc[K, R](name, nil)
	}
	return RowsFunc(name, func(ctx context.Context, key K) ([]R, error) {
		row, found, err := get(ctx, key)
		if err != nil || !found {
			return nil, err
		}
		return []R{row}, nil
	})
}

// RowsFunc returns a source with any number of rows per key. get is called
// concurrently, one key at a time.
func RowsFunc[K comparable, R any](name string, get func(ctx context.Context, key K) ([]R, error)) Source[K, R] {
	s := &funcSource[K, R]{info: Info{Name: name, MaxKeys: 1}, unset: get == nil}
	s.read = func(ctx context.Context, keys []K) (rows [][]R, err error) {
		rows = make([][]R, len(keys))
		for i, key := range keys {
			if rows[i], err = get(ctx, key); err != nil {
				return nil, err
			}
		}
		return rows, nil
	}
	return s
}

// BatchFunc returns a source that serves [Batch] in one call, with at most one
// row per key. get leaves a key with no row out of its result. It is called
// concurrently.
func BatchFunc[K comparable, R any](name string, get func(ctx context.Context, keys []K) (map[K]R, error)) Source[K, R] {
	s := &funcSource[K, R]{info: Info{Name: name}, unset: get == nil}
	s.read = func(ctx context.Context, keys []K) ([][]R, error) {
		found, err := get(ctx, append([]K(nil), keys...)) // get may sort its keys
		if err != nil {
			return nil, err
		}
		rows := make([][]R, len(keys))
		for i, key := range keys {
			if row, ok := found[key]; ok {
				rows[i] = []R{row}
			}
		}
		return rows, nil
	}
	return s
}

// ScanFunc returns a source that can only be preloaded. scan has the duties of
// [Scanner].
func ScanFunc[K comparable, R any](name string, scan func(ctx context.Context, share Share[K], add func(key K, row R)) error) Source[K, R] {
	return &funcSource[K, R]{info: Info{Name: name, ScanOnly: true}, unset: scan == nil, scan: scan}
}

type funcSource[K comparable, R any] struct {
	info  Info
	unset bool
	read  readFunc[K, R]
	scan  scanFunc[K, R]
}

func (s *funcSource[K, R]) Describe() (Info, error) {
	if s.unset {
		return s.info, errors.New("its function is nil")
	}
	return s.info, nil
}

func (s *funcSource[K, R]) Open(context.Context) (Reader[K, R], error) {
	if s.info.ScanOnly {
		return s.scan, nil
	}
	return s.read, nil
}

type readFunc[K comparable, R any] func(context.Context, []K) ([][]R, error)

func (f readFunc[K, R]) Read(ctx context.Context, keys []K) ([][]R, error) { return f(ctx, keys) }
func (readFunc[K, R]) Close() error                                        { return nil }

type scanFunc[K comparable, R any] func(context.Context, Share[K], func(K, R)) error

func (f scanFunc[K, R]) Scan(ctx context.Context, share Share[K], add func(K, R)) error {
	return f(ctx, share, add)
}

func (scanFunc[K, R]) Read(context.Context, []K) ([][]R, error) {
	return nil, Permanent(errors.New("the source can only be read whole"))
}

func (scanFunc[K, R]) Close() error { return nil }
