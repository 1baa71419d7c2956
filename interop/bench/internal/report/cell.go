package report

import (
	"cmp"
	"slices"

	"github.com/braid/braid/interop/bench/internal/workload"
)

const braid = "braid"

type label struct{ engine, text, colour string }

// labels are in the order that tables and the chart show engines.
var labels = []label{
	{braid, "Braid", "#0072b2"},
	{"streams", "Kafka Streams", "#8c8c8c"},
	{"streams-100ms", "Kafka Streams, 100 ms commits", "#5c5c5c"},
	{"flink", "Flink", "#e69f00"},
	{"flink-1s", "Flink, 1 s checkpoints", "#cc79a7"},
	{"flink-rocksdb", "Flink, RocksDB", "#d55e00"},
}

func engineRank(engine string) int {
	return slices.IndexFunc(labels, func(l label) bool { return l.engine == engine })
}

func labelOf(engine string) label {
	if i := engineRank(engine); i >= 0 {
		return labels[i]
	}
	return label{engine, engine, "#000000"}
}

// An input is a workload at one size. Only engines with the same input are compared.
type input struct {
	workload           string
	orders, partitions int
}

// A cell is the repeats of one engine on one input.
type cell struct {
	input
	engine string
	runs   []Result
}

// cells groups the results of one kind. Where several commands measured a cell, the latest
// replaces the others, so that an engine can be measured again after a change.
func cells(results []Result, kind string) []cell {
	var all []cell
	for _, r := range results {
		if r.Kind != kind {
			continue
		}
		in := input{r.Workload, r.Orders, r.Partitions}
		i := slices.IndexFunc(all, func(c cell) bool { return c.input == in && c.engine == r.Engine })
		switch {
		case i < 0:
			all = append(all, cell{in, r.Engine, []Result{r}})
		case all[i].runs[0].Started.Equal(r.Started):
			all[i].runs = append(all[i].runs, r)
		case all[i].runs[0].Started.Before(r.Started):
			all[i].runs = []Result{r}
		}
	}
	names := workload.Names()
	slices.SortFunc(all, func(a, b cell) int {
		return cmp.Or(
			cmp.Compare(slices.Index(names, a.workload), slices.Index(names, b.workload)),
			cmp.Compare(a.orders, b.orders), cmp.Compare(a.partitions, b.partitions),
			cmp.Compare(engineRank(a.engine), engineRank(b.engine)))
	})
	return all
}

// failed reports whether any repeat failed. Such a cell has no figures.
func (c cell) failed() bool {
	return slices.ContainsFunc(c.runs, func(r Result) bool { return r.Error != "" })
}

func (c cell) tooShort() bool {
	return slices.ContainsFunc(c.runs, func(r Result) bool { return r.TooShort })
}

func (c cell) median(figure func(Result) float64) float64 {
	var values []float64
	for _, r := range c.runs {
		values = append(values, figure(r))
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func warm(r Result) float64  { return r.WarmMicros }
func whole(r Result) float64 { return r.WholeMicros }
func peak(r Result) float64  { return r.PeakMB }
