package demo

import (
	"fmt"
	"slices"
	"time"

	"github.com/braid/braid/topology"
)

// Keyed makes a record of each value, under the key that it gives.
func Keyed[K, V any](key func(V) K, values ...V) []topology.Record[K, V] {
	records := make([]topology.Record[K, V], len(values))
	for i, v := range values {
		records[i] = topology.Record[K, V]{Key: key(v), Value: v}
	}
	return records
}

// At returns a time of the day on which the samples take place.
func At(hour, minute int) time.Time {
	return time.Date(2026, time.March, 2, hour, minute, 0, 0, time.UTC)
}

// Load makes a topic and writes the records that it does not hold yet, so a
// program that was killed, even while loading, can be started again.
func (d *Demo) Load[K comparable, V any](topic topology.Topic[K, V], records []topology.Record[K, V]) {
	d.Check(d.load(topic, records))
}

func (d *Demo) load[K comparable, V any](topic topology.Topic[K, V], records []topology.Record[K, V]) error {
	if err := d.cluster.CreateTopic(d.ctx, topic.Name(), Partitions); err != nil {
		return err
	}
	// A key's records are written in order, so those in the topic are its first.
	written := map[K]int{}
	for r, err := range d.cluster.Read(d.ctx, topic) {
		if err != nil {
			return err
		}
		written[r.Key]++
	}
	var missing []topology.Record[K, V]
	for _, r := range records {
		if written[r.Key] > 0 {
			written[r.Key]--
		} else {
			missing = append(missing, r)
		}
	}
	for key, extra := range written {
		if extra > 0 {
			return fmt.Errorf("topic %s holds other data than this example's, such as for the key %v (use another cluster, or delete the topic)", topic.Name(), key)
		}
	}
	for batch := range slices.Chunk(missing, 20_000) {
		if err := d.cluster.Produce(d.ctx, topic, batch...); err != nil {
			return err
		}
	}
	return nil
}
