package sqllookup

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/bits"
	"reflect"
	"strconv"
	"strings"
	"sync"

	"github.com/braid/braid/lookup"
)

type reader[K comparable, R any] struct {
	source *Source[K, R]
	pool   *sql.DB
	sql    statements
	fields []field

	texts    sync.Map // statements by number of keys
	mu       sync.Mutex
	prepared map[int]*sql.Stmt
}

func (r *reader[K, R]) prepare(ctx context.Context) (err error) {
	s := &r.sql
	if s.dialect, err = detect(ctx, r.pool); err != nil {
		return err
	}
	if s.from = r.source.query; s.from == "" {
		parts := strings.Split(r.source.name, ".")
		for i := range parts {
			parts[i] = s.quote(parts[i])
		}
		s.from = strings.Join(parts, ".")
	}
	s.from += " t"
	columns, err := r.columnsOf(ctx, "SELECT * FROM "+s.from+" WHERE 1 = 0")
	if err != nil {
		return err
	}
	var keys []string
	for _, name := range r.source.keyColumns {
		if name, err = findColumn(columns, name); err != nil {
			return lookup.Permanent(fmt.Errorf("key: %w", err))
		}
		keys = append(keys, name)
		s.keys = append(s.keys, "t."+s.quote(name))
	}
	if s.keyTypes, err = keyFields(reflect.TypeFor[K](), r.source.keyColumns); err != nil {
		return lookup.Permanent(err)
	}
	r.fields = fieldsOf(reflect.TypeFor[R]())
	if columns, err = rowColumns(r.fields, columns, keys); err != nil {
		return lookup.Permanent(err)
	}
	for _, name := range columns {
		s.columns += ", t." + s.quote(name)
	}
	// NULL keys find no row, but show whether key and column can be compared.
	_, err = r.columnsOf(ctx, s.byKeys(1), make([]any, len(keys))...)
	return err
}

func (r *reader[K, R]) columnsOf(ctx context.Context, query string, args ...any) ([]string, error) {
	rows, err := r.pool.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	rows.Next()
	return columns, errors.Join(err, rows.Err())
}

func (r *reader[K, R]) Read(ctx context.Context, keys []K) ([][]R, error) {
	found := make([][]R, len(keys))
	most := 1 << (bits.Len(uint(r.sql.maxParams()/len(r.sql.keys))) - 1)
	for start := 0; start < len(keys); start += most {
		end := min(start+most, len(keys))
		if err := r.read(ctx, keys[start:end], found[start:end]); err != nil {
			if isKeyFault(err) {
				err = lookup.Permanent(err)
			}
			return nil, err
		}
	}
	return found, nil
}

func (r *reader[K, R]) read(ctx context.Context, keys []K, found [][]R) error {
	// Padding with NULLs to a power of two keeps the statements few.
	n, width := 1<<bits.Len(uint(len(keys)-1)), len(r.sql.keys)
	args := make([]any, n*width)
	for i := range keys {
		key := reflect.ValueOf(&keys[i]).Elem()
		for c, f := range r.sql.keyTypes {
			args[i*width+c] = f.in(key).Interface()
		}
	}
	rows, err := r.query(ctx, n, args)
	if err != nil {
		return err
	}
	defer rows.Close()
	var position int
	return r.each(ctx, rows, []any{&position}, func(row R) error {
		found[position] = append(found[position], row)
		return nil
	})
}

// query takes one round trip. For that MySQL's driver needs a prepared
// statement, while PostgreSQL's keeps its own, as the connection string says.
func (r *reader[K, R]) query(ctx context.Context, n int, args []any) (*sql.Rows, error) {
	text, ok := r.texts.Load(n)
	if !ok {
		text, _ = r.texts.LoadOrStore(n, r.sql.byKeys(n))
	}
	if r.sql.dialect == postgres {
		return r.pool.QueryContext(ctx, text.(string), args...)
	}
	r.mu.Lock()
	stmt := r.prepared[n]
	r.mu.Unlock()
	if stmt == nil {
		fresh, err := r.pool.PrepareContext(ctx, text.(string))
		if err != nil {
			return nil, err
		}
		r.mu.Lock()
		if stmt = r.prepared[n]; stmt == nil {
			stmt, r.prepared[n] = fresh, fresh
		} else {
			defer fresh.Close()
		}
		r.mu.Unlock()
	}
	return stmt.QueryContext(ctx, args...)
}

// each scans every row: its first columns into lead, the rest into an R.
func (r *reader[K, R]) each(ctx context.Context, rows *sql.Rows, lead []any, use func(R) error) error {
	var row, zero R
	into := targets(lead, &row, r.fields)
	for rows.Next() {
		row = zero
		if err := rows.Scan(into...); err != nil {
			if ctx.Err() != nil {
				return err
			}
			if strings.Contains(err.Error(), "converting NULL") || strings.Contains(err.Error(), "type <nil>") {
				err = fmt.Errorf("%w (make the field a pointer or a sql.Null)", err)
			}
			return lookup.Permanent(err)
		}
		if err := use(row); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (r *reader[K, R]) Scan(ctx context.Context, share lookup.Share[K], add func(K, R)) error {
	where := strings.NewReplacer("{partition}", strconv.Itoa(share.Partition), "{partitions}", strconv.Itoa(share.Partitions)).Replace(r.source.share)
	rows, err := r.pool.QueryContext(ctx, r.sql.all(where))
	if err != nil {
		if isSetupFault(err) {
			err = lookup.Permanent(err)
		}
		return err
	}
	defer rows.Close()
	var key K
	return r.each(ctx, rows, targets(nil, &key, r.sql.keyTypes), func(row R) error {
		if where != "" && !share.Owns(key) {
			return lookup.Permanent(fmt.Errorf("ShareWhere puts key %v in partition %d of %d, but its records go to another "+
				"(give lookup.PreloadPartitionedBy the same rule)", key, share.Partition, share.Partitions))
		}
		add(key, row)
		return nil
	})
}

func (r *reader[K, R]) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var errs []error
	for _, stmt := range r.prepared {
		errs = append(errs, stmt.Close())
	}
	if r.source.db.pool == nil {
		errs = append(errs, r.pool.Close())
	}
	return errors.Join(errs...)
}
