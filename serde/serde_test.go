package serde_test

import (
	"encoding/hex"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/braid/braid/serde"
)

func pinned[T any](t *testing.T, s serde.Serde[T], name string, v T, want string) {
	t.Helper()
	data, err := s.Append([]byte{0xaa}, v)
	if got := hex.EncodeToString(data); err != nil || got != "aa"+want || s.Name() != name {
		t.Errorf("%s of %v: got %s, %v, want %s: aa%s", s.Name(), v, got, err, name, want)
	}
	got, err := s.Decode(data[1:])
	clear(data)
	if err != nil || !reflect.DeepEqual(got, v) {
		t.Errorf("%s: got %v, %v, want %v", name, got, err, v)
	}
	if c, ok := s.(serde.Canonical); !ok || !c.Canonical() {
		t.Errorf("%s is not canonical", name)
	}
}

func TestPrimitivesWriteJavasBytes(t *testing.T) {
	pinned(t, serde.String(), "string", "é", "c3a9")
	pinned(t, serde.Bytes(), "bytes", []byte{1, 2}, "0102")
	pinned(t, serde.Int16(), "int16", -2, "fffe")
	pinned(t, serde.Int32(), "int32", 258, "00000102")
	pinned(t, serde.Int64(), "int64", math.MinInt64, "8000000000000000")
	pinned(t, serde.Float32(), "float32", 1.5, "3fc00000")
	pinned(t, serde.Float64(), "float64", -2, "c000000000000000")
	pinned(t, serde.Bool(), "bool", true, "01")
	pinned(t, serde.Nullable(serde.Int16()), "int16", new(int16(1)), "0001")
	if data, _ := serde.Float64().Append(nil, math.NaN()); hex.EncodeToString(data) != "7ff8000000000000" {
		t.Errorf("NaN: got %x", data)
	}
}

func refuses[T any](t *testing.T, s serde.Serde[T], data, want string) {
	t.Helper()
	if _, err := s.Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s of %q: got %v, want %s", s.Name(), data, err, want)
	}
}

func TestPrimitivesRefuseOtherBytes(t *testing.T) {
	refuses(t, serde.Int64(), "42", `got the text "42", want a binary int64`)
	refuses(t, serde.Int32(), "\x00\x00\x00\x00\x01", "got a value of length 5")
	refuses(t, serde.Int16(), "", "length 0")
	refuses(t, serde.Float32(), "\x00", "length 1")
	refuses(t, serde.Float64(), "\x00", "length 1")
	refuses(t, serde.Bool(), "\x02", "want 0 or 1")
}

// named takes its name from the topic that it is bound to.
type named struct {
	serde.Serde[string]
	name string
}

func (n named) Name() string { return n.name }

func (n named) Bind(topic string, key bool) serde.Serde[string] {
	return named{n.Serde, fmt.Sprint(topic, " ", key)}
}

func TestNullableStaysNullableOnceBound(t *testing.T) {
	s := serde.Nullable[string](named{Serde: serde.String()}).(serde.Binder[*string]).Bind("orders", true)
	absent := s.(serde.Absent[*string])
	if s.Name() != "orders true" || absent.Null() != nil || !absent.IsNull(nil) || absent.IsNull(new("")) {
		t.Errorf("got %#v", s)
	}
	if s.(serde.Canonical).Canonical() {
		t.Error("canonical, though its inner serde is not")
	}
	if _, err := s.Append(nil, nil); err == nil {
		t.Error("nil was given bytes")
	}
}

func ExampleJSON() {
	type Order struct {
		ID     string
		Amount int
	}
	orders := serde.JSON[Order]()
	fmt.Println(orders.Decode([]byte(`{"id":"o1","amount":42}`)))
	_, err := orders.Decode([]byte(`{"id":"o2","amount":"42"}`))
	fmt.Println(err)
	// Output:
	// {o1 42} <nil>
	// field "amount": got a string, want a number
}
