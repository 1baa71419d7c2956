// Package keytext writes lookup keys as text and reads them back, for sources
// whose keys are strings.
package keytext

import (
	"reflect"
	"strconv"
)

// Format returns the text of a string or integer key. A String method is
// ignored, so that adding one to a key type moves no key.
func Format[K comparable](key K) string {
	switch v := reflect.ValueOf(key); {
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10)
	default:
		return v.String()
	}
}

// Parse returns the key whose text is s, if there is one.
func Parse[K comparable](s string) (key K, ok bool) {
	// A failed or truncated parse shows in the comparison below.
	switch v := reflect.ValueOf(&key).Elem(); {
	case v.CanInt():
		n, _ := strconv.ParseInt(s, 10, 64)
		v.SetInt(n)
	case v.CanUint():
		n, _ := strconv.ParseUint(s, 10, 64)
		v.SetUint(n)
	default:
		v.SetString(s)
	}
	return key, Format(key) == s
}
