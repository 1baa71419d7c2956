// Package wire has the few primitives that all stored formats are made of.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Version is the version of every stored format that this release writes.
const Version = 1

// ErrCorrupt reports bytes that no release of Braid wrote.
var ErrCorrupt = errors.New("the stored data is damaged, or was not written by Braid")

// CheckVersion refuses a format version that this release cannot read.
func CheckVersion(what string, version byte) error {
	if version == Version {
		return nil
	}
	return fmt.Errorf("%s has format version %d, and this release of Braid reads version %d (upgrade Braid, or reset the app)",
		what, version, Version)
}

// AppendBytes appends b after its length.
func AppendBytes(dst, b []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

// AppendNullable is AppendBytes that tells nil from empty.
func AppendNullable(dst, b []byte) []byte {
	if b == nil {
		return append(dst, 0)
	}
	return append(binary.AppendUvarint(dst, uint64(len(b))+1), b...)
}

// AppendOrdered appends v in eight bytes that sort as the numbers do.
func AppendOrdered(dst []byte, v int64) []byte {
	return binary.BigEndian.AppendUint64(dst, uint64(v)^1<<63)
}

// Ordered reads what AppendOrdered wrote at the start of b.
func Ordered(b []byte) int64 { return int64(binary.BigEndian.Uint64(b) ^ 1<<63) }

// AppendTerminated appends b so that no result is a prefix of another, and
// results sort as their inputs do.
func AppendTerminated(dst, b []byte) []byte {
	for _, c := range b {
		dst = append(dst, c)
		if c == 0 {
			dst = append(dst, 0xff)
		}
	}
	return append(dst, 0, 1)
}

// Terminated reads what AppendTerminated wrote at the start of b.
func Terminated(b []byte) (value, rest []byte) {
	value = []byte{}
	for i := 0; i+1 < len(b); i++ {
		if b[i] == 0 && b[i+1] == 1 {
			return value, b[i+2:]
		}
		value = append(value, b[i])
		if b[i] == 0 {
			i++
		}
	}
	return value, nil
}

// PrefixEnd returns the least key above all that start with prefix, or nil if
// there is none.
func PrefixEnd(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return append(prefix[:i:i], prefix[i]+1)
		}
	}
	return nil
}
