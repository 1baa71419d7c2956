package codec

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/serde"
	"pgregory.net/rapid"
)

func must[T any](s serde.Serde[T], err error) serde.Serde[T] {
	if err != nil {
		panic(err)
	}
	return s
}

type fataler interface{ Fatalf(string, ...any) }

func encode[T any](t fataler, s serde.Serde[T], v T) []byte {
	data, err := s.Append([]byte("prefix"), v)
	rest, ok := bytes.CutPrefix(data, []byte("prefix"))
	if err != nil || !ok {
		t.Fatalf("Append(%v) = %q, %v", v, data, err)
	}
	return rest
}

// roundTrip also shows that the result does not alias its input, and that every
// proper prefix of the input is refused.
func roundTrip[T any](t fataler, s serde.Serde[T], v T) {
	data := encode(t, s, v)
	for n := range min(len(data), 200) {
		if _, err := s.Decode(data[:n]); err == nil {
			t.Fatalf("%x cut to %d bytes was accepted", data, n)
		}
	}
	got, err := s.Decode(data)
	clear(data)
	if err != nil || !reflect.DeepEqual(got, v) {
		t.Fatalf("got %#v, %v, want %#v", got, err, v)
	}
}

func golden[T any](t *testing.T, s serde.Serde[T], v T, want string) {
	t.Helper()
	if got := hex.EncodeToString(encode(t, s, v)); got != strings.ReplaceAll(want, " ", "") {
		t.Errorf("%T %v: got %s, want %s", v, v, got, want)
	}
	roundTrip(t, s, v)
}

func goldenValue[T any](t *testing.T, v T, want string) {
	t.Helper()
	golden(t, must(Value[T]()), v, want)
}

type order struct {
	ID, Customer string
	Amount       int64
	Placed       time.Time
}

type tree struct {
	Name string
	Kids []tree
	Next *tree
}

func TestValueFormatIsPinned(t *testing.T) {
	goldenValue(t, true, "01")
	goldenValue(t, int8(-128), "ff01")
	goldenValue(t, int64(math.MinInt64), "ffffffffffffffffff01")
	goldenValue(t, uint16(300), "ac02")
	goldenValue(t, float32(1), "0000803f")
	goldenValue(t, complex(1, -2), "000000000000f03f 00000000000000c0")
	goldenValue(t, "hé", "03 68c3a9")
	goldenValue(t, []byte(nil), "00")
	goldenValue(t, []byte{}, "01")
	goldenValue(t, []int(nil), "00")
	goldenValue(t, []int{}, "01")
	goldenValue(t, []int{1, -1}, "03 02 01")
	goldenValue(t, [2]byte{1, 255}, "01ff")
	goldenValue(t, [2]string{"a", ""}, "0161 00")
	goldenValue(t, struct{}{}, "")
	goldenValue(t, []struct{}{{}, {}}, "03 00 00")
	goldenValue(t, []*struct{}{{}, nil}, "03 01 00")
	goldenValue(t, map[string]int(nil), "00")
	goldenValue(t, map[string]int{}, "01")
	goldenValue(t, map[string]int{"b": 2, "c": 3, "a": 1}, "04 016102 016204 016306")
	goldenValue(t, time.Time{}, "ffdb8ff9ce03 00 00")
	goldenValue(t, time.Unix(1, 2).In(time.FixedZone("", 3600)), "02 02 c170")
	goldenValue(t, netip.MustParseAddr("10.0.0.1"), "04 0a000001")
	goldenValue(t, big.NewInt(-12), "01 03 2d3132")
	goldenValue(t, order{"o", "c", 5, time.Unix(-1, 0).UTC()}, "016f 0163 0a 010000")
	goldenValue(t, tree{"a", []tree{{Name: "b"}}, &tree{}}, "0161 02 01620000 01 000000")
}

func TestNameFollowsShapeAlone(t *testing.T) {
	type id string
	type sameShape struct {
		ID, Customer id
		Amount       int64 `json:"other"`
		Placed       time.Time
	}
	type renamed struct {
		Customer, ID string
		Amount       int64
		Placed       time.Time
	}
	name := must(Value[order]()).Name()
	if want := "value1-6f7b82c27db7"; name != want {
		t.Errorf("got %s, want %s", name, want)
	}
	if got := must(Value[sameShape]()).Name(); got != name {
		t.Errorf("same shape: got %s, want %s", got, name)
	}
	if must(Value[renamed]()).Name() == name || must(Key[order]()).Name() == name {
		t.Error("another encoding has the same name")
	}
	if got, want := must(Key[tree]()).Name(), "key1-31e81fdb5bd3"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

type plain struct {
	B   bool
	I   int
	I8  int8
	I16 int16
	I32 int32
	U   uint64
	U8  uint8
	F   float64
	F32 float32
	S   string
	Raw []byte
	In  struct{ A, B string }
	P   **int16
	L   [][]string
	A   [2][]uint32
	M   map[int8][]*string
}

func TestValuesRoundTrip(t *testing.T) {
	s := must(Value[plain]())
	rapid.Check(t, func(t *rapid.T) { roundTrip(t, s, rapid.Make[plain]().Draw(t, "v")) })
}

func TestTimesKeepTheirZone(t *testing.T) {
	type stamp time.Time
	roundTrip(t, must(Value[time.Time]()), time.UnixMilli(1780000000017))
	roundTrip(t, must(Value[stamp]()), stamp(time.Unix(5, 6).In(time.FixedZone("", -3599))))
}

func TestPromotedMethodsLoseNoField(t *testing.T) {
	type event struct {
		time.Time
		*big.Int
		order
		Note string
	}
	type stamped struct {
		time.Time
		Note string
	}
	roundTrip(t, must(Value[event]()), event{order: order{ID: "o"}, Note: "kept"})
	roundTrip(t, must(Value[stamped]()), stamped{time.Unix(1, 0).UTC(), "kept"})
}

func TestUnfitTypesNameTheField(t *testing.T) {
	type line struct{ price int }
	type cart struct{ Lines []*line }
	type loose struct{ M map[string]any }
	_ = line{}.price
	failure := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"codec.cart.Lines[].price is unexported": failure(Value[cart]()),
		"codec.loose.M[] has type interface {}":  failure(Value[loose]()),
		"has type func()":                        failure(Value[func()]()),
		".C has type chan int":                   failure(Value[struct{ C chan int }]()),
		"codec.loose.M is a map":                 failure(Key[loose]()),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDepthLimitIsTheSameBothWays(t *testing.T) {
	for _, s := range []serde.Serde[tree]{must(Value[tree]()), must(Key[tree]())} {
		var list tree
		for range maxDepth {
			list = tree{Next: new(list)}
		}
		if _, err := s.Decode(encode(t, s, list)); err != nil {
			t.Error(err)
		}
		if _, err := s.Append(nil, tree{Next: &list}); !errors.Is(err, errTooDeep) {
			t.Errorf("got %v, want %v", err, errTooDeep)
		}
	}
	if _, err := must(Value[tree]()).Decode(bytes.Repeat([]byte{0, 0, 1}, 1<<20)); !errors.Is(err, errTooDeep) {
		t.Errorf("got %v, want %v", err, errTooDeep)
	}
}

func TestRecordsStayOffTheHeap(t *testing.T) {
	v := order{"o000000017", "c0012345", 4200, time.Unix(1780000000, 0).UTC()}
	for _, s := range []serde.Serde[order]{must(Value[order]()), must(Key[order]())} {
		data := encode(t, s, v)
		if n := testing.AllocsPerRun(100, func() { data, _ = s.Append(data[:0], v) }); n != 0 {
			t.Errorf("%s: Append allocates %v times", s.Name(), n)
		}
		if n := testing.AllocsPerRun(100, func() { v, _ = s.Decode(data) }); n != 1 {
			t.Errorf("%s: Decode allocates %v times", s.Name(), n)
		}
	}
}

// stable checks that whatever s accepts settles on one encoding.
func stable[T any](t *testing.T, s serde.Serde[T], data []byte) {
	v, err := s.Decode(data)
	if err != nil {
		return
	}
	first := encode(t, s, v)
	if v, err = s.Decode(first); err != nil || !bytes.Equal(encode(t, s, v), first) {
		t.Fatalf("%x does not round-trip: %v", first, err)
	}
}

func FuzzDecode(f *testing.F) {
	type mixed struct {
		Tree tree
		At   time.Time
		Addr netip.Addr
		F    []float32
		Raw  []byte
	}
	a, b, c := must(Value[plain]()), must(Value[mixed]()), must(Key[mixed]())
	sample := mixed{Tree: tree{"a\x00", []tree{{}}, &tree{}}, F: []float32{1}}
	f.Add(encode(f, a, plain{M: map[int8][]*string{1: {new("x")}}}))
	f.Add(encode(f, b, sample))
	f.Add(encode(f, c, sample))
	f.Add([]byte{0, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f})
	f.Fuzz(func(t *testing.T, data []byte) {
		stable(t, a, data)
		stable(t, b, data)
		stable(t, c, data)
	})
}

func BenchmarkOrder(b *testing.B) {
	v := order{"o000000017", "c0012345", 4200, time.Unix(1780000000, 0).UTC()}
	for role, s := range map[string]serde.Serde[order]{"value": must(Value[order]()), "key": must(Key[order]())} {
		data := encode(b, s, v)
		b.Run(role+"/append", func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				data, _ = s.Append(data[:0], v)
			}
		})
		b.Run(role+"/decode", func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = s.Decode(data)
			}
		})
	}
}
