package state

import "encoding/binary"

// An arena holds the entries of a Keyed store in large byte chunks, so that
// the collector has nothing to scan. An entry is
//
//	epoch u32 | key length u32 | value length u32 | room u32 | flags u8 | key | value
//
// where room is the space reserved for the value.
type arena struct {
	chunks [][]byte
	size   int
	// paged lets it use pages, which it must then free.
	paged bool
	pages [][]byte
}

// A ref locates an entry: its chunk's index, then 20 bits of offset. An entry
// larger than a chunk has one to itself.
type ref uint64

const (
	offsetBits  = 20
	maxChunk    = 1 << offsetBits
	entryHeader = 17
)

// Entry flags.
const (
	deleted byte = 1 << iota
	unborn       // the changelog has no value for this key, so deleting it writes nothing
	absent       // the same for the Space and its drafts
	touched      // read or rewritten since the last sweep
	listed       // present in the order index
)

type entry []byte

func (e entry) epoch() uint32     { return binary.LittleEndian.Uint32(e) }
func (e entry) setEpoch(v uint32) { binary.LittleEndian.PutUint32(e, v) }
func (e entry) room() int         { return int(binary.LittleEndian.Uint32(e[12:])) }
func (e entry) is(flag byte) bool { return e[16]&flag != 0 }
func (e entry) raise(flag byte)   { e[16] |= flag }
func (e entry) lower(flag byte)   { e[16] &^= flag }
func (e entry) keyEnd() int       { return entryHeader + int(binary.LittleEndian.Uint32(e[4:])) }
func (e entry) key() []byte       { return e[entryHeader:e.keyEnd()] }
func (e entry) size() int         { return e.keyEnd() + e.room() }

func (e entry) value() []byte {
	start := e.keyEnd()
	end := start + int(binary.LittleEndian.Uint32(e[8:]))
	return e[start:end:end]
}

func (e entry) setValue(v []byte) {
	binary.LittleEndian.PutUint32(e[8:], uint32(copy(e[e.keyEnd():], v)))
}

func (a *arena) at(r ref) entry { return a.chunks[r>>offsetBits][r&(maxChunk-1):] }

func (a *arena) grow(need int) {
	size := max(need, min(max(a.size/4, 512), maxChunk))
	var chunk []byte
	if a.paged && a.size >= maxChunk && size <= maxChunk {
		chunk, size = newPage(), maxChunk
	}
	if chunk == nil {
		chunk = make([]byte, 0, size)
	} else {
		a.pages = append(a.pages, chunk)
	}
	a.chunks, a.size = append(a.chunks, chunk), a.size+size
}

func (a *arena) free() {
	for _, page := range a.pages {
		freePage(page)
	}
	a.chunks, a.pages = nil, nil
}

func (a *arena) add(key, value []byte, room int, epoch uint32, flags byte) ref {
	need := entryHeader + len(key) + room
	last := len(a.chunks) - 1
	if last < 0 || cap(a.chunks[last])-len(a.chunks[last]) < need {
		a.grow(need)
		last++
	}
	start := len(a.chunks[last])
	a.chunks[last] = a.chunks[last][:start+need]
	e := entry(a.chunks[last][start:])
	e.setEpoch(epoch)
	binary.LittleEndian.PutUint32(e[4:], uint32(len(key)))
	binary.LittleEndian.PutUint32(e[12:], uint32(room))
	e[16] = flags
	copy(e[entryHeader:], key)
	e.setValue(value)
	return ref(last)<<offsetBits | ref(start)
}
