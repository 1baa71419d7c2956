package stream_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// Most tests here join text with text, at times in milliseconds.
type (
	texts  = stream.Stream[string, string]
	text   = topology.Record[string, string]
	maybe  = join.Maybe[string]
	driver = testdriver.TopologyTestDriver
)

const ms = time.Millisecond

var (
	leftIn  = textTopic("left")
	rightIn = textTopic("right")
	textOut = textTopic("out")
	lateOut = textTopic("late")

	innerText = join.Inner(func(l, r string) string { return l + "+" + r })
	leftText  = join.Left(func(l string, r maybe) string { return l + "+" + r.Or("none") })
	fullText  = join.Full(func(l, r maybe) string { return l.Or("none") + "+" + r.Or("none") })
)

func textTopic(name string) topology.Topic[string, string] {
	return topology.NewTopic(name, serde.String(), serde.String())
}

func milli(t int64) time.Time { return time.UnixMilli(t).UTC() }

func rec(key, value string, t int64) text { return text{Key: key, Value: value, Time: milli(t)} }

// rig is a driver with the usual topics at hand.
type rig struct {
	*driver
	out *testdriver.Output[string, string]
}

func newRig(t testing.TB, build func(*topology.Builder) texts, options ...testdriver.Option) rig {
	t.Helper()
	d := testdriver.New(t, func(b *topology.Builder) { build(b).To(textOut) }, options...)
	return rig{d, d.Output(textOut)}
}

func (r rig) left(key, value string, t int64)  { r.Input(leftIn).Send(key, value, milli(t)) }
func (r rig) right(key, value string, t int64) { r.Input(rightIn).Send(key, value, milli(t)) }

// reach moves the watermarks of both inputs, with records that match nothing.
func (r rig) reach(t int64) {
	r.Input(leftIn).Queue(text{Key: "~", NoValue: true, Time: milli(t)})
	r.Input(rightIn).Delete("~", milli(t))
}

// describeWindows turns windowed results into text such as "a[0,10)=2".
func describeWindows[V any](t ktable.Table[windows.Key[string], V]) texts {
	return stream.Changes(t).Map(func(k windows.Key[string], v join.Maybe[V]) (string, string) {
		value := "deleted"
		if v.Present {
			value = fmt.Sprint(v.Value)
		}
		return k.Key, fmt.Sprintf("%s[%d,%d)=%s", k.Key, k.Start.UnixMilli(), k.End.UnixMilli(), value)
	})
}

func reportLate(s texts) {
	stream.Late(s).MapValues(func(l stream.LateValue[string]) string {
		if l.End.IsZero() {
			return l.Value
		}
		return fmt.Sprintf("%s[%d,%d)", l.Value, l.Start.UnixMilli(), l.End.UnixMilli())
	}).To(lateOut)
}

func wantText(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error should contain %q, and is: %v", part, err)
		}
	}
}
