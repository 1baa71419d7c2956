// Command scenario runs join scenarios on the test driver, through the public
// API alone, so that their answers can be compared with those of other engines.
//
//	scenario [-seed N] FILE
//
// FILE has one scenario on each line, as JSON. For each, it prints a line with
// the scenario's name and either its rows or an error.
package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/braid/braid/testdriver"
)

func main() {
	var options []testdriver.Option
	seed := flag.Int64("seed", 0, "interleave partitions at random from this seed, and add crashes")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: scenario [-seed N] FILE")
		flag.PrintDefaults()
	}
	flag.Parse()
	flag.Visit(func(*flag.Flag) { options = append(options, testdriver.Seed(uint64(*seed)), testdriver.Crashes()) })
	if flag.NArg() != 1 {
		flag.Usage()
		os.Exit(2)
	}
	file, err := os.Open(flag.Arg(0))
	if err == nil {
		err = answerAll(file, os.Stdout, options)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "scenario:", err)
		os.Exit(1)
	}
}

type answer struct {
	Name  string            `json:"name"`
	Rows  []json.RawMessage `json:"rows,omitzero"`
	Error string            `json:"error,omitempty"`
}

func answerAll(in io.Reader, out io.Writer, options []testdriver.Option) error {
	lines, answers := bufio.NewReader(in), json.NewEncoder(out)
	for number := 1; ; number++ {
		line, err := lines.ReadBytes('\n')
		if line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))); len(line) > 0 {
			var s scenario
			var a answer
			if err := json.Unmarshal(line, &s); err != nil {
				a.Error = fmt.Sprintf("line %d: %v", number, err)
			} else if a.Rows, err = s.answer(options); err != nil {
				a.Error = err.Error()
			}
			a.Name = s.Name
			if err := answers.Encode(a); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// A trial stands in for a test: it turns the driver's failure into an error.
type trial struct{ cleanups []func() }

type failure struct{ error }

func (*trial) Helper()                           {}
func (*trial) Fatalf(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }
func (t *trial) Cleanup(f func())                { t.cleanups = append(t.cleanups, f) }

func try(f func(testdriver.TB)) (err error) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case failure:
			err = p.error
		default:
			panic(p)
		}
	}()
	t := &trial{}
	defer func() {
		for _, cleanup := range t.cleanups {
			cleanup()
		}
	}()
	f(t)
	return nil
}
