package tabular

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const sampleBytes = 64 << 10

var notText = map[string]string{
	"PK\x03\x04":       "an Excel workbook or a zip archive",
	"\xd0\xcf\x11\xe0": "an old Excel workbook",
	"PAR1\x15":         "a Parquet file",
	"Obj\x01":          "an Avro file",
	"%PDF-":            "a PDF",
	"\x28\xb5\x2f\xfd": "compressed with zstd",
}

// sample returns the start of the input, without waiting on a pipe for more than
// a signature's length.
func sample(r *bufio.Reader) ([]byte, error) {
	if _, err := r.Peek(4); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return r.Peek(r.Buffered())
}

// toUTF8 returns the text of r. If it was transcoded, U+FFFD marks bytes that
// were not valid; otherwise they are left as they are.
func toUTF8(r io.Reader, codePage string) (_ io.Reader, transcoded bool, _ error) {
	in := bufio.NewReaderSize(r, sampleBytes)
	head, err := sample(in)
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		var z *gzip.Reader
		if z, err = gzip.NewReader(in); err == nil {
			in = bufio.NewReaderSize(z, sampleBytes)
			head, err = sample(in)
		}
	}
	if err != nil {
		return nil, false, err
	}
	for signature, what := range notText {
		if bytes.HasPrefix(head, []byte(signature)) {
			return nil, false, fmt.Errorf("the file is %s, not text (save it as CSV or JSON Lines)", what)
		}
	}
	if e := detectEncoding(head, codePage); e != unicode.UTF8 {
		return e.NewDecoder().Reader(in), true, nil
	}
	return in, false, nil
}

// detectEncoding prefers what the file shows to the option, which serves all the
// files of a run.
func detectEncoding(head []byte, codePage string) encoding.Encoding {
	starts := func(s string) bool { return bytes.HasPrefix(head, []byte(s)) }
	switch {
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), len(head) >= 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) >= 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	e, err := htmlindex.Get(codePage)
	if err != nil {
		return unicode.UTF8
	}
	// About one double-byte character in ten is valid UTF-8 by chance.
	proof := 6
	if _, singleByte := e.(*charmap.Charmap); singleByte {
		proof = 2
	}
	if countUTF8(head) >= proof {
		return unicode.UTF8
	}
	return e
}

// countUTF8 counts the multi-byte characters of b, or gives 0 if it is not UTF-8.
func countUTF8(b []byte) (n int) {
	for utf8.FullRune(b) {
		r, size := utf8.DecodeRune(b)
		if size > 1 {
			n++
		} else if r == utf8.RuneError {
			return 0
		}
		b = b[size:]
	}
	return n
}
