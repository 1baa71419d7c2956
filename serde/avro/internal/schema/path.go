package schema

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// pathError says where in a value, or in a schema, a fault lies.
type pathError struct {
	path string
	err  error
}

func (e *pathError) Error() string {
	return fmt.Sprintf("field %q: %v", strings.TrimPrefix(e.path, "."), e.err)
}

func (e *pathError) Unwrap() error { return e.err }

// InField places err in a record's field.
func InField(name string, err error) error { return within("."+name, err) }

// InItem places err in an array's item.
func InItem(i int, err error) error { return within("["+strconv.Itoa(i)+"]", err) }

// InEntry places err in a map's entry.
func InEntry(key string, err error) error { return within(fmt.Sprintf("[%.40s]", key), err) }

// within keeps the outer end of a long path. It never changes err, which may be
// shared between calls.
func within(step string, err error) error {
	const maxPath = 160
	if inner, ok := errors.AsType[*pathError](err); ok {
		step, err = step+inner.path, inner.err
	}
	if len(step) > maxPath {
		step = step[:maxPath] + "..."
	}
	return &pathError{step, err}
}
