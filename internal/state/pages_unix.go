//go:build linux || darwin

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
	if n := len(freePages.list); n > 0 {
		page := freePages.list[n-1]
		freePages.list = freePages.list[:n-1]
		return page
	}
	page, err := unix.Mmap(-1, 0, maxChunk, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil
	}
	return page[:0]
}

func freePage(page []byte) {
	_ = unix.Madvise(page[:maxChunk], unix.MADV_DONTNEED) // at worst it stays resident until reused
	freePages.Lock()
	defer freePages.Unlock()
	freePages.list = append(freePages.list, page[:0])
}
