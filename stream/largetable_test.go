package stream_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

// A table this large has its rows fetched ahead, for a run of records at a time.
func TestRepartitionedRecordsMeetALargeTableInOrder(t *testing.T) {
	const rows = 2000
	d := testdriver.New(t, func(b *topology.Builder) {
		reference := func(v string) (string, bool) { return v, v != "none" }
		describe := func(v string, row join.Maybe[string]) string { return v + "=" + strings.TrimSpace(row.Or("?")) }
		stream.From(b, stringTopic("in")).JoinTable(ktable.From(b, stringTopic("table")), reference, join.Left(describe)).To(stringTopic("out"))
	})
	queue := func(topic, key, value string) {
		d.Input(stringTopic(topic)).Queue(topology.Record[string, string]{Key: key, Value: value, Time: d.Now()})
	}
	for i := range rows {
		queue("table", strconv.Itoa(i), fmt.Sprintf("%500d", -i))
	}
	var want []string
	for i := range rows {
		reference, row := strconv.Itoa(2*i), strconv.Itoa(-2*i)
		if i%7 == 0 {
			reference = "none"
		}
		if i%7 == 0 || 2*i >= rows {
			row = "?"
		}
		queue("in", "k", reference)
		want = append(want, reference+"="+row)
	}
	d.Output(stringTopic("out")).Expect(want...)
}
