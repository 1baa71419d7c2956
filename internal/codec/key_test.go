package codec

import (
	"bytes"
	"cmp"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func goldenKey[K any](t *testing.T, v K, want string) {
	t.Helper()
	golden(t, must(Key[K]()), v, want)
}

func TestKeyFormatIsPinned(t *testing.T) {
	goldenKey(t, false, "00")
	goldenKey(t, -1, "7fffffffffffffff")
	goldenKey(t, int16(1), "8001")
	goldenKey(t, uint32(1), "00000001")
	goldenKey(t, 1.0, "bff0000000000000")
	goldenKey(t, float32(-1), "407fffff")
	goldenKey(t, [2]string{"a\x00b", ""}, "6100ff62 0001 0001")
	goldenKey(t, struct{ B []byte }{[]byte{0}}, "00ff 0001")
	goldenKey(t, []int8{1, 2}, "0181 0182 00")
	goldenKey(t, new(uint8(7)), "01 07")
	goldenKey(t, time.Unix(1, 2).UTC(), "8000000000000001 00000002")
	goldenKey(t, netip.MustParseAddr("10.0.1.1"), "0a00ff0101 0001")
}

func TestStringAndBytesKeysAreRaw(t *testing.T) {
	type id string
	s, b := must(Key[id]()), must(Key[[]byte]())
	if got := encode(t, s, "a\x00"); s.Name() != "string" || string(got) != "a\x00" {
		t.Errorf("%s: %q", s.Name(), got)
	}
	if got := encode(t, b, []byte{0}); b.Name() != "bytes" || string(got) != "\x00" {
		t.Errorf("%s: %q", b.Name(), got)
	}
	data := []byte("k")
	gotID, _ := s.Decode(data)
	gotBytes, _ := b.Decode(data)
	clear(data)
	if gotID != "k" || string(gotBytes) != "k" {
		t.Errorf("got %q and %q", gotID, gotBytes)
	}
}

func TestKeyBytesCompareAsValuesDo(t *testing.T) {
	type key struct {
		S string
		I int32
		F float64
		G float32
		T time.Time
		L []int16
	}
	s := must(Key[key]())
	floats := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{0, math.Copysign(0, -1), math.NaN(), -math.NaN(), math.Inf(1), math.Inf(-1)}))
	keys := rapid.Custom(func(t *rapid.T) key {
		zone := time.FixedZone("", 3600*rapid.IntRange(-1, 1).Draw(t, "zone"))
		return key{
			S: string(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0xff}), 0, 3).Draw(t, "s")),
			I: rapid.Int32().Draw(t, "i"),
			F: floats.Draw(t, "f"),
			G: float32(floats.Draw(t, "g")),
			T: time.Unix(0, rapid.Int64().Draw(t, "t")).In(zone),
			L: rapid.SliceOfN(rapid.Int16(), 0, 2).Draw(t, "l"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		a, b := keys.Draw(t, "a"), keys.Draw(t, "b")
		// Level one field after another, so that each gets to decide.
		for _, level := range []func(){
			func() {}, func() { b.S = a.S }, func() { b.I = a.I }, func() { a.F, b.F = 0, math.Copysign(0, -1) },
			func() { b.G = a.G }, func() { b.T = a.T.UTC() }, func() { b.L = append([]int16{}, a.L...) },
		} {
			level()
			want := cmp.Or(cmp.Compare(a.S, b.S), cmp.Compare(a.I, b.I), cmp.Compare(a.F, b.F),
				cmp.Compare(a.G, b.G), a.T.Compare(b.T), slices.Compare(a.L, b.L))
			if got := bytes.Compare(encode(t, s, a), encode(t, s, b)); got != want {
				t.Fatalf("%v against %v: got %d, want %d", a, b, got, want)
			}
		}
	})
}
