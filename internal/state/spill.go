package state

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sort"

	"github.com/braid/braid/internal/wire"
)

// spilled is a segment in a scratch file: its rows in order of key hash and
// time, for probes, and again in order of time if they are visited when they
// expire. A filter keeps nearly all fruitless probes off the disk.
type spilled struct {
	file    io.ReaderAt
	discard func()
	filter  []uint64
	byKey   []block
	byTime  []block
	due     blockReader // the place reached in byTime
}

// A block is some whole rows of the file, labelled with the first of them.
type block struct {
	hash       uint64
	time       int64
	start, end uint32
}

const (
	keyBlockSize  = 2 << 10
	timeBlockSize = 16 << 10
)

func (s *spilled) memory() int {
	return 8*len(s.filter) + 24*(cap(s.byKey)+cap(s.byTime)) + cap(s.due.buf)
}

// filterBits picks one word of the filter, so that a test costs one cache
// miss, and six bits in it.
func (s *spilled) filterBits(hash uint64) (word *uint64, bits uint64) {
	mixed := hash * 0x9e3779b97f4a7c15 >> 28
	for i := range 6 {
		bits |= 1 << (mixed >> (6 * i) & 63)
	}
	return &s.filter[(hash>>32)*uint64(len(s.filter))>>32], bits
}

type sortedRow struct {
	hash uint64
	time int64
	row  uint32
}

// spill moves the live rows of a resident segment to a file in dir.
func (s *segment) spill(dir string, rows *Rows) {
	live := make([]sortedRow, 0, len(s.rows))
	for i, ref := range s.rows {
		if !rows.expired(ref.time, s.firstSeq+uint64(ref.seq)) {
			live = append(live, sortedRow{time: ref.time, row: uint32(i)})
		}
	}
	out := &spilled{filter: make([]uint64, len(live)/4+1)}
	var file []byte
	write := func(blockSize int) (blocks []block) {
		slices.SortFunc(live, func(a, b sortedRow) int {
			if a.hash != b.hash {
				return cmp.Compare(a.hash, b.hash)
			}
			return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.row, b.row))
		})
		file = slices.Grow(file, len(s.data)+12*len(live))
		for _, r := range live {
			if n := len(blocks); n == 0 || len(file)-int(blocks[n-1].start) >= blockSize {
				blocks = append(blocks, block{hash: r.hash, time: r.time, start: uint32(len(file))})
			}
			b := &blocks[len(blocks)-1]
			file = binary.AppendVarint(file, r.time-b.time)
			file = binary.AppendUvarint(file, uint64(s.rows[r.row].seq))
			file = wire.AppendBytes(file, s.body(r.row))
			b.end = uint32(len(file))
		}
		return blocks
	}
	if rows.use&Visited != 0 {
		out.byTime = write(timeBlockSize)
	}
	if rows.use&Probed != 0 {
		for i := range live {
			key, _ := splitBody(s.body(live[i].row))
			live[i].hash = hashKey(key)
			word, bits := out.filterBits(live[i].hash)
			*word |= bits
		}
		out.byKey = write(keyBlockSize)
	}
	out.store(dir, file)
	out.due.blocks = out.byTime
	s.resident, s.spilled, s.count = nil, out, len(live)
}

func (s *spilled) store(dir string, data []byte) {
	if dir == "" {
		s.file, s.discard = bytes.NewReader(data), func() {}
		return
	}
	f, err := os.CreateTemp(dir, "rows-")
	if err == nil {
		// A file left behind goes when the state folder is next opened.
		s.file, s.discard = f, func() { _ = errors.Join(f.Close(), os.Remove(f.Name())) }
		if _, err = f.Write(data); err != nil {
			s.discard()
		}
	}
	if err != nil {
		must(fmt.Errorf("move state to disk: %w (free some space and start again; committed work is safe)", err))
	}
}

// blocksOf returns the blocks that can hold rows of a key in [lo, hi].
func (s *spilled) blocksOf(hash uint64, lo, hi int64) []block {
	if word, bits := s.filterBits(hash); *word&bits != bits {
		return nil
	}
	first := sort.Search(len(s.byKey), func(i int) bool { b := s.byKey[i]; return b.hash > hash || b.hash == hash && b.time >= lo })
	end := sort.Search(len(s.byKey), func(i int) bool { b := s.byKey[i]; return b.hash > hash || b.hash == hash && b.time > hi })
	return s.byKey[max(first-1, 0):end]
}

// A blockReader reads the rows of some blocks in turn.
type blockReader struct {
	blocks []block
	buf    []byte
	rest   wire.Reader
	base   int64
	head   Row
	loaded bool
}

// advance reads the next row into head.
func (b *blockReader) advance(s *segment) bool {
	if !b.rest.More() {
		if len(b.blocks) == 0 {
			return false
		}
		next := b.blocks[0]
		b.blocks, b.base = b.blocks[1:], next.time
		b.buf = slices.Grow(b.buf[:0], int(next.end-next.start))[:next.end-next.start]
		if _, err := s.file.ReadAt(b.buf, int64(next.start)); err != nil {
			must(fmt.Errorf("read state from disk: %w", err))
		}
		b.rest = wire.NewReader(b.buf)
	}
	b.head.Time, b.head.seq, b.head.seg = b.base+b.rest.Varint(), uint32(b.rest.Uvarint()), s
	body := b.rest.Bytes()
	must(b.rest.Err())
	b.head.Key, b.head.Payload = splitBody(body)
	return true
}
