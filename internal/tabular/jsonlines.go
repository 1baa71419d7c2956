package tabular

import (
	jsonv1 "encoding/json"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
)

type members map[string]jsontext.Value

func parseMembers(object []byte) (m members, err error) {
	err = json.Unmarshal(object, &m, jsontext.AllowDuplicateNames(true))
	return m, err
}

func (r *Reader[T]) decodeJSON(rec *record) (T, error) {
	data := []byte(trim(rec.raw))
	v, err := r.json.Decode(data)
	if err != nil {
		v, err = r.json.DecodeWith(data, json.WithUnmarshalers(json.UnmarshalFunc(r.src.parseJSONTime)))
	}
	if t := deref(reflect.TypeFor[T]()); err == nil && isRecord(t) && t.NumField() > 0 {
		if row := reflect.Indirect(reflect.ValueOf(&v).Elem()); row.IsValid() && row.IsZero() {
			err = checkSomeMemberFits(data, t)
		}
	}
	if err != nil {
		return v, r.src.rowError(rec, -1, err)
	}
	return v, nil
}

// parseJSONTime lets a file spell a time in any way that a cell may.
func (s *source) parseJSONTime(raw []byte, t *time.Time) (err error) {
	if text := trim(strings.Trim(string(raw), `"`)); string(raw) != "null" {
		*t, err = s.newColumn(-1).parseTime(strings.ReplaceAll(text, `\/`, "/"))
	}
	return err
}

// checkSomeMemberFits tells a row of zeros from a row that is meant for another type.
func checkSomeMemberFits(data []byte, t reflect.Type) error {
	m, err := parseMembers(data)
	if err != nil || len(m) == 0 {
		return err
	}
	for name, value := range m {
		one, err := json.Marshal(members{name: value}, jsontext.AllowDuplicateNames(true))
		if err == nil && json.Unmarshal(one, reflect.New(t).Interface(), jsonv1.DefaultOptionsV1(), json.RejectUnknownMembers(true)) == nil {
			return nil
		}
	}
	return fmt.Errorf("none of %.40q is a field of %s (name them in its json tags)", slices.Sorted(maps.Keys(m))[:min(len(m), 20)], t)
}

// member returns the value at a name or a dotted path in object, or nil.
func member(object []byte, name string) (jsontext.Value, error) {
	m, err := parseMembers(object)
	if err != nil {
		return nil, fmt.Errorf("got %.40q, want a JSON object", object)
	}
	if v, ok := m[name]; ok {
		return v, nil
	}
	find := func(name string) jsontext.Value {
		for _, key := range slices.Sorted(maps.Keys(m)) {
			if fold(key) == fold(name) {
				return m[key]
			}
		}
		return nil
	}
	if outer, inner, ok := strings.Cut(name, "."); ok {
		if v := find(outer); v.Kind() == '{' {
			return member(v, inner)
		} else if v.Kind() == 'n' {
			return v, nil
		}
	}
	return find(name), nil
}
