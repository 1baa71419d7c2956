package tabular

import (
	"bufio"
	"cmp"
	"encoding"
	jsonv1 "encoding/json"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/braid/braid/internal/fastjson"
)

// Writer writes rows of T in UTF-8, with the columns that a [Reader] of T expects;
// but a map, whose names are not known in advance, is one column of JSON.
// A field tagged `csv:",inline"` adds a struct's columns without a prefix, so a
// wrapper type can put a key beside a value. It is not safe for concurrent use.
type Writer[T any] struct {
	name   string
	opts   Options
	out    *bufio.Writer
	file   *os.File
	json   *fastjson.Codec[T]
	fields []field
	line   []byte
}

// Create writes to the file at path, replacing it, or to standard output if path
// is "-".
func Create[T any](path string, opts Options) (*Writer[T], error) {
	if path == "-" {
		return NewWriter[T](os.Stdout, "standard output", opts)
	}
	if strings.HasSuffix(strings.ToLower(path), ".gz") {
		return nil, fmt.Errorf("%s: output is not compressed (drop the .gz, or pipe standard output to gzip)", path)
	}
	// Nothing is replaced until the options and the type are known to be good.
	if _, err := NewWriter[T](io.Discard, path, opts); err != nil {
		return nil, err
	}
	f, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	w, err := NewWriter[T](f, path, opts)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	w.file = f
	return w, nil
}

// NewWriter writes to out. The name is for errors, and its extension may give the
// format.
func NewWriter[T any](out io.Writer, name string, opts Options) (*Writer[T], error) {
	opts, err := opts.resolve(name)
	if err != nil {
		return nil, err
	}
	w := &Writer[T]{name: name, opts: opts, out: bufio.NewWriterSize(out, 64<<10)}
	switch opts.Format {
	case CSV:
		w.opts.Delimiter = cmp.Or(opts.Delimiter, ',')
	case TSV:
		w.opts.Delimiter = '\t'
	default:
		w.json = fastjson.For[T]()
		return w, nil
	}
	if w.fields, err = fieldsOf(reflect.TypeFor[T](), opts.ValueColumn); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for i, f := range w.fields {
		w.appendCell(i, f.name)
	}
	return w, w.endLine()
}

// Write adds a row. A value that cannot be encoded adds nothing.
func (w *Writer[T]) Write(v T) (err error) {
	if w.line = w.line[:0]; w.json != nil {
		w.line, err = w.json.Append(w.line, v)
	} else {
		err = w.appendCells(v)
	}
	if err != nil {
		return fmt.Errorf("write a row to %s: %w", w.name, err)
	}
	return w.endLine()
}

func (w *Writer[T]) appendCells(value T) error {
	row := reflect.ValueOf(&value).Elem()
	for i := range w.fields {
		f := &w.fields[i]
		v, present := f.in(row, false)
		var cell string
		if present && (!nullable(f.typ) || f.typ.Kind() == reflect.String || !v.IsNil()) {
			var err error
			if cell, err = w.format(reflect.Indirect(v)); err != nil {
				return fmt.Errorf("column %q: %w", f.name, err)
			}
		} else if len(w.opts.Nulls) > 0 {
			cell = w.opts.Nulls[0]
		}
		w.appendCell(i, cell)
	}
	return nil
}

func (w *Writer[T]) format(v reflect.Value) (string, error) {
	if v.Type() == durationType {
		return time.Duration(v.Int()).String(), nil
	}
	p := v.Addr().Interface()
	if m, ok := p.(encoding.TextMarshaler); ok {
		text, err := m.MarshalText()
		return string(text), err
	}
	switch _, custom := p.(jsonv1.Marshaler); {
	case custom:
	case v.Kind() == reflect.String:
		return v.String(), nil
	case v.Kind() == reflect.Bool:
		return strconv.FormatBool(v.Bool()), nil
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10), nil
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10), nil
	case v.CanFloat():
		s := strconv.FormatFloat(v.Float(), 'f', -1, v.Type().Bits())
		if len(s) > 30 {
			s = strconv.FormatFloat(v.Float(), 'g', -1, v.Type().Bits())
		}
		if w.opts.Decimal == Comma {
			s = strings.Replace(s, ".", ",", 1)
		}
		return s, nil
	}
	text, err := jsonv1.Marshal(p)
	if err == nil && text[0] == '"' {
		text, err = jsontext.AppendUnquote(nil, text)
	}
	return string(text), err
}

func (w *Writer[T]) appendCell(index int, cell string) {
	if index > 0 {
		w.line = append(w.line, string(w.opts.Delimiter)...)
	}
	if cell != trim(cell) || strings.ContainsAny(cell, "\"\r\n\x1a") || strings.ContainsRune(cell, w.opts.Delimiter) || cell == "" && len(w.fields) == 1 {
		cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	w.line = append(w.line, cell...)
}

func (w *Writer[T]) endLine() error {
	w.line = append(w.line, '\n')
	_, err := w.out.Write(w.line)
	return w.failed(err)
}

func (w *Writer[T]) failed(err error) error {
	if err != nil {
		return fmt.Errorf("write %s: %w", w.name, err)
	}
	return nil
}

// Flush writes out the rows so far.
func (w *Writer[T]) Flush() error { return w.failed(w.out.Flush()) }

// Close flushes, and closes the file that Create opened.
func (w *Writer[T]) Close() error {
	err := w.Flush()
	if w.file != nil {
		err = errors.Join(err, w.file.Close())
	}
	return err
}
