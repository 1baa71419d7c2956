package fastjson

import (
	"encoding/binary"
	"encoding/json/jsontext"
	"math/bits"
	"unicode/utf8"
)

// giveUp is the position returned for input that the fast path leaves to the
// standard library, whether it is wrong or only unusual.
const giveUp = -1

const (
	ones  = 0x0101010101010101
	highs = 0x8080808080808080
)

// special marks the bytes that end a run of plain text in a string.
var special = func() (t [256]bool) {
	for c := range t {
		t[c] = c < ' ' || c == '"' || c == '\\' || c >= utf8.RuneSelf
	}
	return t
}()

// plainEnd returns the position of the first special byte from i on, or len(b).
func plainEnd(b []byte, i int) int {
	for ; i+8 <= len(b); i += 8 {
		// A subtraction sets the high bit of a byte that was too small. Its borrow
		// can only mark later bytes, so the first mark is exact.
		w := binary.LittleEndian.Uint64(b[i:])
		if m := (w | (w - ones*' ') | ((w ^ ones*'"') - ones) | ((w ^ ones*'\\') - ones)) & highs; m != 0 {
			return i + bits.TrailingZeros64(m)/8
		}
	}
	for i < len(b) && !special[b[i]] {
		i++
	}
	return i
}

// peek returns b[i], or 0, which no JSON token starts with, outside b.
func peek(b []byte, i int) byte {
	if uint(i) < uint(len(b)) {
		return b[i]
	}
	return 0
}

// skipSpace passes giveUp through.
func skipSpace(b []byte, i int) int {
	for uint(i) < uint(len(b)) && b[i] <= ' ' && (b[i] == ' ' || b[i] == '\n' || b[i] == '\t' || b[i] == '\r') {
		i++
	}
	return i
}

// scanString reads the string at i. The text aliases b unless it had escapes.
func scanString(b []byte, i int) (text []byte, next int, ascii bool) {
	if peek(b, i) != '"' {
		return nil, giveUp, false
	}
	end := plainEnd(b, i+1)
	if peek(b, end) == '"' {
		return b[i+1 : end], end + 1, true
	}
	escaped := false
	for ; peek(b, end) != '"'; end++ {
		switch c := peek(b, end); {
		case c < ' ':
			return nil, giveUp, false
		case c == '\\':
			escaped = true
			end++
		}
	}
	if text = b[i+1 : end]; !escaped && utf8.Valid(text) {
		return text, end + 1, false
	}
	text, err := jsontext.AppendUnquote(make([]byte, 0, len(text)), b[i:end+1])
	if err != nil {
		return nil, giveUp, false
	}
	return text, end + 1, false
}

// scanDigits reads a whole number of at most 19 digits, which cannot overflow.
func scanDigits(b []byte, start int) (v uint64, next int) {
	i := start
	if i >= 0 && i+8 <= len(b) {
		// Eight digits at once: pairs, then fours, then all.
		if w := binary.LittleEndian.Uint64(b[i:]) ^ ones*'0'; (w|(w+ones*(0x80-10)))&highs == 0 {
			w = (w*10 + w>>8) & 0x00ff00ff00ff00ff
			w = (w*100 + w>>16) & 0x0000ffff0000ffff
			v, i = (w*10000+w>>32)&0xffffffff, i+8
		}
	}
	for ; uint(i) < uint(len(b)) && b[i]-'0' <= 9; i++ {
		v = v*10 + uint64(b[i]-'0')
	}
	if n := i - start; n == 0 || n > 19 || n > 1 && b[start] == '0' {
		return 0, giveUp
	}
	return v, i
}

// skipDigits wants at least one.
func skipDigits(b []byte, start int) int {
	i := start
	for peek(b, i)-'0' <= 9 {
		i++
	}
	if i == start {
		return giveUp
	}
	return i
}

func skipNumber(b []byte, i int) int {
	if peek(b, i) == '-' {
		i++
	}
	if peek(b, i) == '0' {
		i++
	} else {
		i = skipDigits(b, i)
	}
	if peek(b, i) == '.' {
		i = skipDigits(b, i+1)
	}
	if peek(b, i)|0x20 == 'e' {
		if i++; peek(b, i) == '+' || peek(b, i) == '-' {
			i++
		}
		i = skipDigits(b, i)
	}
	return i
}

func skipWord(b []byte, i int, word string) int {
	if end := i + len(word); end <= len(b) && string(b[i:end]) == word {
		return end
	}
	return giveUp
}

// A literal is text to look for. One of up to 16 bytes is compared in two words.
type literal struct {
	text        string
	words, mask [2]uint64
}

func newLiteral(text string) literal {
	l := literal{text: text}
	for i, c := range []byte(text[:min(len(text), 16)]) {
		l.words[i/8] |= uint64(c) << (i % 8 * 8)
		l.mask[i/8] |= 0xff << (i % 8 * 8)
	}
	return l
}

// at reports whether the text stands at i, which is within b or at its end.
func (l *literal) at(b []byte, i int) bool {
	if b = b[i:]; len(b) < 16 || len(l.text) > 16 {
		return len(b) >= len(l.text) && string(b[:len(l.text)]) == l.text
	}
	return binary.LittleEndian.Uint64(b)&l.mask[0] == l.words[0] && binary.LittleEndian.Uint64(b[8:])&l.mask[1] == l.words[1]
}

// skipColon returns the position of the value after a name that ends at i.
func skipColon(b []byte, i int) int {
	if i = skipSpace(b, i); peek(b, i) != ':' {
		return giveUp
	}
	return skipSpace(b, i+1)
}

// skipValue checks the value at i as strictly as the standard library would.
func skipValue(b []byte, i, depth int) int {
	switch open := peek(b, i); open {
	case '"':
		_, i, _ = scanString(b, i)
		return i
	case 't':
		return skipWord(b, i, "true")
	case 'f':
		return skipWord(b, i, "false")
	case 'n':
		return skipWord(b, i, "null")
	case '{', '[':
		closer := open + 2
		if depth >= maxDepth {
			return giveUp
		}
		if i = skipSpace(b, i+1); peek(b, i) == closer {
			return i + 1
		}
		for {
			if open == '{' {
				_, i, _ = scanString(b, i)
				i = skipColon(b, i)
			}
			i = skipSpace(b, skipValue(b, i, depth+1))
			if peek(b, i) == closer {
				return i + 1
			}
			if peek(b, i) != ',' {
				return giveUp
			}
			i = skipSpace(b, i+1)
		}
	default:
		return skipNumber(b, i)
	}
}
