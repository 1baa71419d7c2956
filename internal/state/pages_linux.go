package state

import (
	"sync"

	"golang.org/x/sys/unix"
)

// Full-sized chunks live outside Go's heap, where the collector would let
// garbage grow to match them, and so double the memory budget. A freed one is
// given back to the system but stays mapped: a stale slice cannot fault.
var freePages struct {
	sync.Mutex
	list [][]byte
}

// newPage returns an empty chunk of maxChunk bytes, or nil.
func newPage() []byte {
	freePages.Lock()
	defer freePages.Unlock()
	if len(freePages.list) == 0 {
		region, err := unix.Mmap(-1, 0, 32*maxChunk, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
		if err != nil {
			return nil
		}
		// Entries are read at random, which costs less on huge pages, if there are any.
		_ = unix.Madvise(region, unix.MADV_HUGEPAGE)
		for end := len(region); end > 0; end -= maxChunk {
			freePages.list = append(freePages.list, region[end-maxChunk:end-maxChunk:end])
		}
	}
	last := len(freePages.list) - 1
	page := freePages.list[last]
	freePages.list = freePages.list[:last]
	return page
}

func freePage(page []byte) {
	_ = unix.Madvise(page[:maxChunk], unix.MADV_DONTNEED) // at worst it stays resident until reused
	freePages.Lock()
	defer freePages.Unlock()
	freePages.list = append(freePages.list, page[:0])
}
