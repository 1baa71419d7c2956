package tabular

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"unicode/utf8"
)

// A source is the part of a reader that does not depend on the row type.
type source struct {
	name       string
	opts       Options
	lines      *lines
	transcoded bool
	header     *header // nil for JSON Lines
	columns    map[string]*column
}

type countingReader struct {
	io.Reader
	count atomic.Int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count.Add(int64(n))
	return n, err
}

// checkText refuses text in which bytes were not understood.
func (s *source) checkText(text string) error {
	if utf8.ValidString(text) && (!s.transcoded || !strings.ContainsRune(text, utf8.RuneError)) {
		return nil
	}
	if at := strings.IndexRune(text, utf8.RuneError); at > 30 {
		text = "..." + strings.ToValidUTF8(text[at-20:at], "") + text[at:]
	}
	what := "UTF-8"
	if s.transcoded {
		what = "in the file's encoding"
	}
	return fmt.Errorf("%.40q is not valid %s (save the file as UTF-8, or set the encoding option, such as windows-1252 or gb18030)", text, what)
}

// firstLine returns the first line that is not blank, and leaves it unread.
func (s *source) firstLine() (line string, err error) {
	for {
		s.lines.preview(func() { line, err = s.lines.next() })
		if line = trim(line); line != "" || err != nil {
			return line, err
		}
		_, _ = s.lines.next() // it was just read once
	}
}

func (s *source) rowError(rec *record, index int, err error) *RowError {
	e := &RowError{File: s.name, Line: rec.line, Position: index + 1, Raw: rec.raw, Err: err}
	if index >= 0 && index < len(s.header.cells) {
		e.Column = s.header.cells[index]
	}
	return e
}

// nextRecord returns the next row of data, checked against the header.
func (s *source) nextRecord() (record, error) {
	for {
		if s.header == nil {
			line, err := s.lines.next()
			if err != nil {
				return record{}, err
			}
			if rec := (record{line: s.lines.number, raw: line}); trim(line) != "" {
				if err := s.checkText(line); err != nil {
					return rec, s.rowError(&rec, -1, err)
				}
				return rec, nil
			}
			continue
		}
		rec, err := s.lines.readRecord(s.header.delimiter, len(s.header.cells))
		if err != nil {
			return rec, err
		}
		// With one column, only quotes tell an empty value from an empty row, and
		// nothing tells a value from a repeated header.
		if s.header.named == 1 && (!rec.blank() || trim(rec.raw) == `""`) || !rec.blank() && !slices.Equal(rec.cells, s.header.cells) {
			return rec, s.checkRecord(&rec)
		}
	}
}

var totalLabels = []string{"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "合计", "总计", "合計", "итого"}

func (s *source) checkRecord(rec *record) error {
	if s.checkText(rec.raw) != nil {
		for i, cell := range rec.cells {
			if err := s.checkText(cell); err != nil {
				return s.rowError(rec, i, err)
			}
		}
	}
	h, n := s.header, len(rec.cells)
	switch {
	case rec.stray > 0:
		return s.rowError(rec, rec.stray-1, fmt.Errorf("text follows the closing quote (%s)", quoteAdvice))
	case n == 1 && h.named > 1:
		return s.rowError(rec, -1, fmt.Errorf("got %.40q, want a row of %d cells separated by %q (remove notes and other text from the table)", rec.raw, h.named, h.delimiter))
	case n < h.named:
		return s.rowError(rec, n, fmt.Errorf("the row ends after %d of the header's %d columns", n, h.named))
	case n > len(h.cells) || slices.ContainsFunc(rec.cells[h.named:], func(c string) bool { return c != "" }):
		return s.rowError(rec, h.named, fmt.Errorf("the row has %d cells, but the header names %d (put quotes around a cell that holds %q)", n, h.named, h.delimiter))
	case isTotal(rec.cells[:h.named]):
		return s.rowError(rec, -1, errors.New("this looks like a row of totals, not of data (remove it)"))
	}
	return nil
}

// isTotal looks for a label in the first cell, gaps, and otherwise only numbers.
func isTotal(cells []string) bool {
	if len(cells[0]) > 16 || !slices.Contains(cells[1:], "") {
		return false
	}
	isText := func(c string) bool { return strings.Trim(c, "0123456789.,-+ ") != "" }
	return !slices.ContainsFunc(cells[1:], isText) && slices.Contains(totalLabels, fold(strings.TrimRight(cells[0], ":：")))
}
