package record

import "encoding/binary"

// Murmur2Partition returns the partition, of n, on which Java's Kafka clients
// place a key.
func Murmur2Partition(key []byte, n int32) int32 {
	const m = 0x5bd1e995
	h := 0x9747b28c ^ uint32(len(key))
	for ; len(key) >= 4; key = key[4:] {
		k := binary.LittleEndian.Uint32(key) * m
		h = h*m ^ (k^k>>24)*m
	}
	if len(key) > 0 {
		for i, b := range key {
			h ^= uint32(b) << (8 * i)
		}
		h *= m
	}
	h = (h ^ h>>13) * m
	h ^= h >> 15
	return int32(h & 0x7fffffff % uint32(n))
}
