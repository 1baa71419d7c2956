package topicfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/tabular"
)

// File ties a topic to a path, of which "-" is standard input or output.
type File struct {
	Topic, Path string
	Codec       Codec
	Options     Options
}

// Input is a file that is open for reading.
type Input struct {
	*Reader
	// Name is the file's name for people.
	Name string
	// Size is in bytes, or -1 for a pipe or a terminal.
	Size int64
	file *os.File
}

// Open reads the file up to its header.
func (f File) Open() (in *Input, err error) {
	in = &Input{Name: "standard input", Size: -1, file: os.Stdin}
	if f.Path != "-" {
		in.Name = f.Path
		if in.file, err = os.Open(f.Path); err != nil {
			return nil, err
		}
	}
	if info, err := in.file.Stat(); err == nil && info.Mode().IsRegular() {
		in.Size = info.Size()
	}
	if f.Path == os.DevNull {
		f.Options.Format = tabular.JSONLines // the one format that needs no header
	}
	if in.Reader, err = f.Codec.NewReader(in.file, in.Name, f.Options); err != nil {
		in.Close()
		return nil, f.advise(err)
	}
	next := in.Next
	in.Next = func() (record.Record, error) {
		r, err := next()
		return r, f.advise(err)
	}
	return in, nil
}

func (f File) advise(err error) error {
	if errors.Is(err, tabular.ErrNoKey) {
		return fmt.Errorf("%w, and the app uses the keys of %s (name their column with --key %[2]s=COLUMN)", err, f.Topic)
	}
	return err
}

// Close closes the file, unless it is standard input.
func (in *Input) Close() {
	if in.file != os.Stdin {
		_ = in.file.Close() // nothing was written
	}
}

// Output is a file that is open for writing.
type Output struct {
	*Writer
	Name string
	file *os.File
}

// Check reports what would keep Create from writing, short of the disk.
func (f File) Check() error {
	if strings.HasSuffix(strings.ToLower(f.Path), ".gz") {
		return fmt.Errorf("%s: output is not compressed (drop the .gz, or pipe standard output to gzip)", f.Path)
	}
	_, err := f.Codec.NewWriter(io.Discard, f.Path, f.Options)
	return err
}

// Create replaces the file. With no path it writes to standard error.
func (f File) Create() (out *Output, err error) {
	if err := f.Check(); err != nil {
		return nil, err
	}
	switch f.Path {
	case "-":
		out = &Output{Name: "standard output", file: os.Stdout}
	case "":
		out = &Output{Name: "standard error", file: os.Stderr}
	default:
		out = &Output{Name: f.Path}
		if out.file, err = os.Create(f.Path); err != nil {
			return nil, err
		}
	}
	out.Writer, err = f.Codec.NewWriter(out.file, out.Name, f.Options)
	return out, err
}

// Close flushes, and closes the file unless it is a standard one.
func (out *Output) Close() error {
	err := out.Flush()
	if out.file != os.Stdout && out.file != os.Stderr {
		err = cmp.Or(err, out.file.Close())
	}
	return err
}
