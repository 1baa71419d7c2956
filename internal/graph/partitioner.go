package graph

import "fmt"

// Place chooses the partition of a record that is written from outside an app.
// Null keys go to each partition in turn, which *turn counts.
func (p Partitioner) Place(key []byte, partitions int32, turn *int) (int32, error) {
	if key == nil {
		at := int32(*turn % int(partitions))
		*turn++
		return at, nil
	}
	at := p.Partition(key, partitions)
	if at < 0 || at >= partitions {
		return 0, fmt.Errorf("partitioner %s gave partition %d, want 0 to %d", p.Name, at, partitions-1)
	}
	return at, nil
}
