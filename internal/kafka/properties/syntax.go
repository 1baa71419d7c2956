package properties

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
)

const blanks = " \t\f"

// parse reads the syntax of java.util.Properties. Errors quote no text, which
// may be secret.
func parse(text string) (map[string]string, error) {
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(text, "\ufeff"))
	lines := strings.Split(text, "\n")
	values := map[string]string{}
	for i := 0; i < len(lines); i++ {
		number, line := i+1, strings.TrimLeft(lines[i], blanks)
		if line == "" || line[0] == '#' || line[0] == '!' {
			continue
		}
		for (len(line)-len(strings.TrimRight(line, `\`)))%2 == 1 {
			line = line[:len(line)-1]
			if i++; i < len(lines) {
				line += strings.TrimLeft(lines[i], blanks)
			}
		}
		end := 0
		for ; end < len(line) && !strings.ContainsRune(blanks+"=:", rune(line[end])); end++ {
			if line[end] == '\\' {
				end++
			}
		}
		rest := strings.TrimLeft(line[end:], blanks)
		if rest != "" && (rest[0] == '=' || rest[0] == ':') {
			rest = rest[1:]
		}
		key, keyOK := unescape(line[:end])
		value, valueOK := unescape(rest)
		if !keyOK || !valueOK {
			return nil, fmt.Errorf(`line %d: \u must be followed by four hexadecimal digits (write a backslash as \\)`, number)
		}
		// Kafka's clients trim every value.
		values[key] = strings.TrimSpace(value)
	}
	return values, nil
}

func unescape(s string) (string, bool) {
	var out []uint16
	in := []rune(s)
	for i := 0; i < len(in); i++ {
		r := in[i]
		if r == '\\' && i+1 < len(in) {
			i++
			r = in[i]
			if control := strings.IndexRune("tnrf", r); control >= 0 {
				r = rune("\t\n\r\f"[control])
			} else if r == 'u' {
				unit, err := strconv.ParseUint(string(in[i+1:min(i+5, len(in))]), 16, 16)
				if i += 4; err != nil || i >= len(in) {
					return "", false
				}
				out = append(out, uint16(unit))
				continue
			}
		}
		out = utf16.AppendRune(out, r)
	}
	return string(utf16.Decode(out)), true
}

var (
	jaasHead   = regexp.MustCompile(`^\s*([\w.$]+)\s+(?i:required|requisite|sufficient|optional)\b`)
	jaasOption = regexp.MustCompile(`^\s*([\w.$-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;"']+))`)
	jaasEscape = regexp.MustCompile(`\\(.)`)
	errJAAS    = errors.New(`sasl.jaas.config: want one entry of the form LoginModule required name="value" ...;`)
)

// parseJAAS returns the options of a JAAS login entry.
func parseJAAS(entry string) (map[string]string, error) {
	options := map[string]string{}
	if entry == "" {
		return options, nil
	}
	head := jaasHead.FindString(entry)
	if head == "" {
		return nil, errJAAS
	}
	rest := entry[len(head):]
	for m := jaasOption.FindStringSubmatch(rest); m != nil; m = jaasOption.FindStringSubmatch(rest) {
		options[m[1]] = jaasEscape.ReplaceAllString(m[2]+m[3], "$1") + m[4]
		rest = rest[len(m[0]):]
	}
	if rest = strings.TrimSpace(rest); rest != ";" && rest != "" {
		return nil, errJAAS
	}
	return options, nil
}
