package testdriver

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/braid/braid/internal/graph"
	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/opaque"
	"github.com/braid/braid/topology"
)

// Output reads what the topology has committed to a topic. Each method first
// processes what is queued, and then takes the records that are new since the
// last call.
type Output[K, V any] struct {
	d     *TopologyTestDriver
	topic graph.Topic[K, V]
	read  int
}

var comparison = cmp.Options{cmpopts.EquateEmpty(), cmp.Exporter(func(reflect.Type) bool { return true })}

// Output returns a reader at the start of a topic. Its comparisons take nil and
// empty slices and maps as equal, use a type's Equal method if it has one, and
// otherwise look into unexported fields. To compare in another way, as Protobuf
// messages need, take Values or Records.
func (d *TopologyTestDriver) Output[K, V any](topic topology.Topic[K, V]) *Output[K, V] {
	d.t.Helper()
	out := &Output[K, V]{d: d, topic: opaque.Open(topic)}
	d.check(out.topic.Check())
	// Otherwise a misnamed topic would pass for one with no records.
	if !slices.Contains(d.plan.Outputs, topic.Name()) && !d.plan.ChoosesTopics {
		d.check(fmt.Errorf("the topology does not write to topic %s", topic.Name()))
	}
	connectRegistries(out.topic)
	return out
}

// Records returns the new records, in the order of their commits.
func (out *Output[K, V]) Records() (records []topology.Record[K, V]) {
	out.d.t.Helper()
	out.d.Run()
	written := out.d.cluster.written[out.topic.Name]
	for _, r := range written[out.read:] {
		typed := topology.Record[K, V]{Time: millis.Time(r.Time), NoKey: r.Key == nil, NoValue: r.Value == nil}
		out.d.check(out.topic.DecodeRecord(&r, &typed.Key, &typed.Value))
		for _, h := range r.Headers {
			typed.Headers = append(typed.Headers, topology.Header(h))
		}
		records = append(records, typed)
	}
	out.read = len(written)
	return records
}

// Values returns the values of the new records, a zero one for a null.
func (out *Output[K, V]) Values() (values []V) {
	out.d.t.Helper()
	for _, r := range out.Records() {
		values = append(values, r.Value)
	}
	return values
}

// Expect fails the test, with a diff, unless the new records have these values
// in this order. With none, it expects no new record.
func (out *Output[K, V]) Expect(want ...V) {
	out.d.t.Helper()
	out.report(cmp.Diff(want, out.Values(), comparison))
}

// ExpectAnyOrder is Expect for records that can come in any order, as those of
// different partitions do.
func (out *Output[K, V]) ExpectAnyOrder(want ...V) {
	out.d.t.Helper()
	extra := out.Values()
	var missing []V
	for _, w := range want {
		if i := slices.IndexFunc(extra, func(got V) bool { return cmp.Equal(w, got, comparison) }); i >= 0 {
			extra = slices.Delete(extra, i, i+1)
		} else {
			missing = append(missing, w)
		}
	}
	out.report(cmp.Diff(missing, extra, comparison))
}

// ExpectRecords is Expect for whole records.
func (out *Output[K, V]) ExpectRecords(want ...topology.Record[K, V]) {
	out.d.t.Helper()
	out.report(cmp.Diff(want, out.Records(), comparison))
}

func (out *Output[K, V]) report(diff string) {
	out.d.t.Helper()
	if diff != "" {
		out.d.check(fmt.Errorf("topic %s (-want +got):\n%s", out.topic.Name, diff))
	}
}

// Table returns the rows that a table's changes leave standing.
func Table[K comparable, V any](changes []topology.Record[K, V]) map[K]V {
	rows := map[K]V{}
	for _, r := range changes {
		if r.NoValue {
			delete(rows, r.Key)
		} else {
			rows[r.Key] = r.Value
		}
	}
	return rows
}
