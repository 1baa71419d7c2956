package oracle

import (
	"maps"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestResultsOfASmallInput(t *testing.T) {
	in := Input{
		Rates: []*Rate{{"eur", 2, 10_000}, {"eur", 3, 10_001}},
		Orders: []*Order{
			{ID: "a", Customer: "\x01", Currency: "eur", Amount: 5, Time: 10_000},
			{ID: "b", Customer: "\x05", Currency: "eur", Amount: 5, Time: 9000}, // exactly at the watermark
			{ID: "c", Customer: "\x05", Time: 8999},
		},
		Shipments: []*Shipment{
			{ID: "s1", Order: "a", Carrier: "x", Time: 18_000},
			{ID: "s2", Order: "a", Carrier: "x", Time: 18_001},
			{ID: "s3", Order: "a", Carrier: "x", Time: 9000, Partition: 1},
			{ID: "s4", Order: "b", Carrier: "x", Time: 9000},
		},
	}
	want := []Result{
		{Late, "s4", "shipment", 9000},
		{Tallies, "\x01", "1", 0},
		{Deliveries, "a", "price=10,risk=1,note=0 s1 x", 18_000},
		{Deliveries, "a", "price=10,risk=1,note=0 s3 x", 10_000},
		{Tallies, "\x05", "1", 0},
		{Deliveries, "b", "price=-,risk=-,note=0 - -", 9000},
		{Tallies, "\x05", "2", 0},
		{Late, "c", "order", 8999},
		{Deliveries, "a", "- s2 x", 18_001},
		{Counts, "x@18000", "2", 19_999},
		{Counts, "x@10000", "1", 11_999},
		{Counts, "-@8000", "1", 9999},
	}
	if v := Check(in, want); !v.OK() || v.Expected != len(want) {
		t.Error(v, v.Examples)
	}
}

func generate(seed uint64) Input {
	g := NewGenerator(seed)
	for range 300 {
		g.Next()
	}
	return g.All
}

func TestASeedDecidesTheInput(t *testing.T) {
	if !cmp.Equal(generate(1), generate(1)) || cmp.Equal(generate(1), generate(2)) {
		t.Error("want the same input from the same seed, and only from that")
	}
}

func TestCheckerSeesEachKindOfError(t *testing.T) {
	in := generate(1)
	in.Customers = append(in.Customers, &Row{Key: "x", Ref: "nowhere", Revision: 1}, &Row{Key: "x", Ref: "nowhere", Revision: 2})
	right, table := streams(in), located(in)
	for _, key := range slices.Sorted(maps.Keys(table)) {
		right = append(right, Result{Topic: Located, Key: key, Value: table[key]})
	}
	x := func(value string) Result { return Result{Topic: Located, Key: "x", Value: value} }
	first := slices.IndexFunc(right, func(r Result) bool { return r.Topic == Deliveries })
	retimed := slices.Clone(right)
	retimed[first].Time++
	with := func(more ...Result) []Result { return slices.Concat(right, more) }
	for name, c := range map[string]struct {
		got  []Result
		want [3]int // lost, doubled, wrong
	}{
		"right":                 {right, [3]int{}},
		"one missing":           {right[1:], [3]int{1, 0, 0}},
		"one twice":             {with(right[first]), [3]int{0, 1, 0}},
		"one at the wrong time": {retimed, [3]int{1, 0, 1}},
		"a row deleted":         {with(x("")), [3]int{1, 0, 0}},
		"a row replayed":        {with(x("1 nowhere 0"), x("2 nowhere 0")), [3]int{0, 1, 0}},
		"a stale last row":      {with(x("1 nowhere 0")), [3]int{0, 1, 1}},
		"a row that never was":  {with(x("2 nowhere 7"), x("2 nowhere 0")), [3]int{0, 0, 1}},
	} {
		if v := Check(in, c.got); [3]int{v.Lost, v.Doubled, v.Wrong} != c.want || v.OK() != (name == "right") {
			t.Errorf("%s: %v; want %v", name, v, c.want)
		}
	}
}
