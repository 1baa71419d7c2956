package wire

import "encoding/binary"

// Reader takes values off a byte slice. After a short or malformed read it
// returns zero values, and Err reports it. Slices alias the input.
type Reader struct {
	b   []byte
	bad bool
}

// NewReader returns a Reader of b.
func NewReader(b []byte) Reader { return Reader{b: b} }

// More reports whether bytes remain.
func (r *Reader) More() bool { return len(r.b) > 0 }

// Len returns the number of bytes that remain.
func (r *Reader) Len() int { return len(r.b) }

// Err returns ErrCorrupt if any read failed.
func (r *Reader) Err() error {
	if r.bad {
		return ErrCorrupt
	}
	return nil
}

func (r *Reader) fail() { r.b, r.bad = nil, true }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if len(r.b) == 0 {
		r.fail()
		return 0
	}
	c := r.b[0]
	r.b = r.b[1:]
	return c
}

// Uvarint reads an unsigned varint.
func (r *Reader) Uvarint() uint64 {
	var v uint64
	for i, c := range r.b {
		v |= uint64(c&0x7f) << (7 * uint(i) & 63)
		if c < 0x80 {
			r.b = r.b[i+1:]
			return v
		}
		if i == binary.MaxVarintLen64-1 {
			break
		}
	}
	r.fail()
	return 0
}

// Varint reads a signed varint.
func (r *Reader) Varint() int64 {
	v := r.Uvarint()
	return int64(v>>1) ^ -int64(v&1)
}

// Take reads n bytes.
func (r *Reader) Take(n uint64) []byte {
	if n > uint64(len(r.b)) {
		r.fail()
		return nil
	}
	b := r.b[:n:n]
	r.b = r.b[n:]
	return b
}

// Uint32 reads four big-endian bytes.
func (r *Reader) Uint32() uint32 {
	if b := r.Take(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// Uint64 reads eight big-endian bytes.
func (r *Reader) Uint64() uint64 {
	if b := r.Take(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

// Bytes reads what AppendBytes wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Uvarint()) }

// Nullable reads what AppendNullable wrote.
func (r *Reader) Nullable() []byte {
	n := r.Uvarint()
	if n == 0 {
		return nil
	}
	return r.Take(n - 1)
}

// Rest reads all that remains.
func (r *Reader) Rest() []byte { return r.Take(uint64(len(r.b))) }
