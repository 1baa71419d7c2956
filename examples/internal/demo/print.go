package demo

import (
	"cmp"
	"encoding/json/v2"
	"fmt"
	"maps"
	"slices"

	"github.com/braid/braid/topology"
)

// Read returns the records that are committed in a topic.
func (d *Demo) Read[K, V any](topic topology.Topic[K, V]) (records []topology.Record[K, V]) {
	for r, err := range d.cluster.Read(d.ctx, topic) {
		d.Check(err)
		records = append(records, r)
	}
	return records
}

// Print prints a stream's records, by key and then by time.
func (d *Demo) Print[K cmp.Ordered, V any](topic topology.Topic[K, V]) {
	records := d.Read(topic)
	slices.SortStableFunc(records, func(a, b topology.Record[K, V]) int {
		return cmp.Or(cmp.Compare(a.Key, b.Key), a.Time.Compare(b.Time))
	})
	d.print(topic.Name(), records)
}

// PrintTable prints the rows that a table's changes leave standing, by key.
func (d *Demo) PrintTable[K cmp.Ordered, V any](topic topology.Topic[K, V]) {
	rows := map[K]topology.Record[K, V]{}
	for _, r := range d.Read(topic) {
		if rows[r.Key] = r; r.NoValue {
			delete(rows, r.Key)
		}
	}
	d.print(topic.Name(), slices.SortedFunc(maps.Values(rows), func(a, b topology.Record[K, V]) int {
		return cmp.Compare(a.Key, b.Key)
	}))
}

func (d *Demo) print[K, V any](title string, records []topology.Record[K, V]) {
	fmt.Printf("%s:\n", title)
	for _, r := range records {
		value, err := json.Marshal(r.Value)
		d.Check(err)
		fmt.Printf("%v %s\n", r.Key, value)
	}
}
