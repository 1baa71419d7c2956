package fastjson

import (
	"bytes"
	jsonv1 "encoding/json"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"
)

type shout string

func (s shout) MarshalText() ([]byte, error) { return []byte(strings.ToUpper(string(s))), nil }

// aware records that it was handed a value, even null.
type aware struct{ Raw []byte }

func (a *aware) UnmarshalJSON(b []byte) error { a.Raw = b; return nil }

type embedded struct {
	Inner  string `json:"inner"`
	hidden int
}

type wide struct {
	S   string `json:"s"`
	I   int64  `json:"i"`
	I8  int8   `json:"i8,omitempty"`
	U   uint64
	U16 uint16    `json:",omitzero"`
	F   float64   `json:"f,omitempty"`
	F32 float32   `json:"f32"`
	B   bool      `json:"b,omitempty"`
	T   time.Time `json:"t,omitzero"`
	embedded
	Ask    string `json:"ask_k,omitempty"`
	P      *string
	PT     *time.Time `json:"pt,omitempty"`
	L      []string   `json:"l,omitzero"`
	LL     [][]int    `json:"ll,omitempty"`
	Kids   []wide     `json:"kids,omitempty"`
	Next   *wide      `json:"next,omitzero"`
	Skip   string     `json:"-"`
	D      time.Duration
	Nested struct {
		City string `json:"城市"`
		K    int    `json:"K"`
	} `json:"n"`
	Empty []struct{}
}

// unusual has only fields that go to the standard library.
type unusual struct {
	M     map[string]int    `json:"m,omitempty"`
	Any   any               `json:"any,omitempty"`
	Raw   jsonv1.RawMessage `json:"raw,omitempty"`
	Bytes []byte            `json:"bytes,omitzero"`
	Pair  [2]int            `json:"pair,omitempty"`
	Addr  netip.Addr        `json:"addr"`
	Shout shout             `json:"shout,omitempty"`
	Num   jsonv1.Number     `json:"num,omitempty"`
	Aware aware             `json:"aware"`
	PA    *aware            `json:"pa"`
	PP    **int             `json:"pp"`
	Odd   struct {
		A int `json:"a,string"`
		B int `json:"A"`
	} `json:"odd"`
}

var ordinary = []string{
	`{"s":"a","i":-9223372036854775808,"i8":-128,"U":18446744073709551615,"U16":65535,"f":1.5e-7,"f32":3.4e38,"b":true,"t":"2026-01-02T03:04:05.678+01:00","inner":"x"}`,
	` { "S" : "\u00e9\n\ud83d\ude00 é<\u2028" , "u" : 0, "P":"", "pt":"2026-01-02T03:04:05Z", "n":{"城市":"北京","k":1}, "d":5 } `,
	`{"l":["a","b","c","d","e","f","g","h","i","j","k","l","m","n","o","p","q","r"],"ll":[[],[1,2],null],"kids":[{"s":"x"},{},{},{},{"s":"y"}],"next":{"next":null},"Empty":[{},{"a":1}]}`,
	`{"other":{"a":[1,-0.5E+3,"x\"",true,false,null,{}],"b":[]},"s":null,"t":null,"aſk_K":"folded","askk":"no","Skip":"no","i":-0}`,
}

var seeds = append([]string{
	`{"m":{"b":1,"a":2},"any":[1,"x"],"raw":{ "a" : "\u0041" },"bytes":"AQI=","pair":[1],"addr":"::1","shout":"a","num":1e400,"aware":null,"pa":null,"pp":1,"odd":{"a":"1","A":2}}`,
	`{"s":"a","s":null,"n":{"k":1},"n":{"城市":"x"}}`, `{"i":1.0}`, `{"i":01}`, `{"i8":128}`, `{"U":-0}`, `{"f32":1e39}`, `{"s":"\ud800"}`,
	"{\"x\":\"\xff\"}", `{"t":"2026-01-02T3:04:05,5+24:00"}`, `{"s":"a",}`, `{"l":[1,]}`, `{} x`, `null`, ``, `"text"`, `[1.5,null]`, `{"s":"a\`,
	strings.Repeat(`{"next":`, 100) + "null" + strings.Repeat("}", 100),
}, ordinary...)

func sameDecode[T any](t *testing.T, data []byte) {
	scratch := bytes.Clone(data)
	got, gotErr := For[T]().Decode(scratch)
	clear(scratch)
	want, wantErr := standardDecode[T](data, options)
	if fmt.Sprint(gotErr) != fmt.Sprint(wantErr) || !reflect.DeepEqual(got, want) {
		t.Fatalf("%q:\n got %#v, %v\nwant %#v, %v", data, got, gotErr, want, wantErr)
	}
	if gotErr != nil {
		return
	}
	var v1 T
	if err := jsonv1.Unmarshal(data, &v1); err != nil || !reflect.DeepEqual(got, v1) {
		t.Fatalf("%q:\n got %#v\nencoding/json gives %#v, %v", data, got, v1, err)
	}
	sameEncode(t, got)
}

func sameEncode[T any](t *testing.T, v T) {
	got, gotErr := For[T]().Append([]byte("prefix"), v)
	want, wantErr := standardAppend([]byte("prefix"), v)
	if fmt.Sprint(gotErr) != fmt.Sprint(wantErr) || !bytes.Equal(got, want) {
		t.Fatalf("%#v:\n got %s, %v\nwant %s, %v", v, got, gotErr, want, wantErr)
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range seeds {
		f.Add([]byte(s))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		sameDecode[wide](t, data)
		sameDecode[unusual](t, data)
		sameDecode[[]*float32](t, data)
		sameDecode[string](t, data)
	})
}

func FuzzEncode(f *testing.F) {
	f.Add("plain text, long enough", int64(1780000000), 1e21, int32(0))
	f.Add("\x00\"\\\x7f<é\u2029", int64(math.MinInt64), math.Copysign(0, -1), int32(86400))
	f.Add("\xff", int64(-1), math.NaN(), int32(-61))
	f.Fuzz(func(t *testing.T, s string, i int64, x float64, zone int32) {
		at := time.Unix(i, i%1e9).In(time.FixedZone("", int(zone)))
		sameEncode(t, s)
		sameEncode(t, at)
		sameEncode(t, []float32{float32(x)})
		v := wide{S: s, I: i, I8: int8(i), U: uint64(i), U16: uint16(zone), F: x, B: i&1 == 0, P: &s, L: strings.Fields(s), D: time.Duration(i)}
		sameEncode(t, wide{embedded: embedded{s, 1}, Kids: []wide{v}, Next: &v})
		sameEncode(t, &unusual{Shout: shout(s), Any: x, Bytes: []byte(s), M: map[string]int{s: 1, "k": 2}})
	})
}
