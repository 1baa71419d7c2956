//go:build !linux

package state

// Here all chunks live in Go's heap.

func newPage() []byte { return nil }

func freePage([]byte) {}
