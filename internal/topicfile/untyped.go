package topicfile

import (
	"encoding/base64"
	"strings"
	"unicode/utf8"

	"github.com/braid/braid/internal/record"
)

const binaryPrefix = "base64:"

// Untyped is the Codec of a topic whose serdes are not known, such as one of
// dead letters. Bytes that are not text are "base64:" and their encoding.
var Untyped Codec = Typed[string, string]{
	Encode: func(key, value *string) (r record.Record, err error) {
		if r.Key, err = fromText(key); err == nil {
			r.Value, err = fromText(value)
		}
		return r, err
	},
	Decode: func(r *record.Record, key, value *string) error {
		*key, *value = toText(r.Key), toText(r.Value)
		return nil
	},
}

func toText(data []byte) string {
	if text := string(data); utf8.Valid(data) && !strings.ContainsRune(text, 0) && !strings.HasPrefix(text, binaryPrefix) {
		return text
	}
	return binaryPrefix + base64.StdEncoding.EncodeToString(data)
}

func fromText(text *string) ([]byte, error) {
	if text == nil {
		return nil, nil
	}
	if encoded, ok := strings.CutPrefix(*text, binaryPrefix); ok {
		return base64.StdEncoding.DecodeString(encoded)
	}
	return append([]byte{}, *text...), nil
}

// headerTexts joins the values of a repeated header with commas.
func headerTexts(headers []record.Header) map[string]string {
	texts := map[string]string{}
	for _, h := range headers {
		name, value := toText([]byte(h.Key)), toText(h.Value)
		if earlier, repeated := texts[name]; repeated {
			value = earlier + ", " + value
		}
		texts[name] = value
	}
	return texts
}
