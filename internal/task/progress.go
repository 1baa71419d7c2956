package task

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/wire"
)

// Offset metadata is this prefix and then, in base64: the format version,
// flags, and the watermark. A source goes on with its load and stop offsets. A
// repartition input goes on with each sender's mark: flags, then its watermark
// as a difference from the one before, unless it is an end of time.
const metadataPrefix = "braid:"

const (
	flagLoaded = 1 << iota
	flagIdle
	flagLagging
	flagInternal
	flagAtMin
	flagAtMax
)

// Progress is what an input's offset metadata says.
type Progress struct {
	// Known is false for metadata that Braid did not write, as after a reset.
	Known                 bool
	Watermark             int64
	Loaded, Idle, Lagging bool
	// Ended says that the input has finished a bounded run.
	Ended bool

	loadAt, stopAt int64
	senders        []mark
}

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

func (in *Input) metadata() string {
	flags := flag(in.loaded, flagLoaded) | flag(in.idle, flagIdle) | flag(in.source == nil, flagInternal) |
		flag(in.source != nil && in.lagging(), flagLagging)
	b := binary.AppendVarint(append(make([]byte, 0, 64), wire.Version, flags), in.watermark)
	if in.source != nil {
		b = binary.AppendVarint(binary.AppendVarint(b, in.loadAt), in.stopAt)
	}
	var previous int64
	for _, m := range in.senders {
		flags := flag(m.loaded, flagLoaded) | flag(m.watermark == millis.Min, flagAtMin) | flag(m.watermark == millis.Max, flagAtMax)
		if b = append(b, flags); flags&(flagAtMin|flagAtMax) == 0 {
			b, previous = binary.AppendVarint(b, m.watermark-previous), m.watermark
		}
	}
	return metadataPrefix + base64.RawURLEncoding.EncodeToString(b)
}

// ReadProgress decodes offset metadata.
func ReadProgress(metadata string) (Progress, error) {
	text, ours := strings.CutPrefix(metadata, metadataPrefix)
	if !ours {
		return Progress{Watermark: millis.Min}, nil
	}
	b, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return Progress{}, fmt.Errorf("offset metadata: %w", wire.ErrCorrupt)
	}
	r := wire.NewReader(b)
	if err := wire.CheckVersion("offset metadata", r.Byte()); err != nil {
		return Progress{}, err
	}
	flags := r.Byte()
	p := Progress{Known: true, Watermark: r.Varint(), Loaded: flags&flagLoaded != 0, Idle: flags&flagIdle != 0, Lagging: flags&flagLagging != 0}
	p.Ended = p.Watermark == millis.Max
	if flags&flagInternal == 0 {
		p.loadAt, p.stopAt = r.Varint(), r.Varint()
	}
	for previous := int64(0); r.More(); {
		flags := r.Byte()
		m := mark{watermark: millis.Min, loaded: flags&flagLoaded != 0}
		if flags&flagAtMax != 0 {
			m.watermark = millis.Max
		} else if flags&flagAtMin == 0 {
			previous += r.Varint()
			m.watermark = previous
		}
		p.senders = append(p.senders, m)
	}
	if err := r.Err(); err != nil {
		return Progress{}, fmt.Errorf("offset metadata: %w", err)
	}
	return p, nil
}

// Start is where an input starts.
type Start struct {
	// Offset and Metadata are what was committed; failing that, the
	// partition's first offset and "".
	Offset   int64
	Metadata string
	// End is the partition's high watermark now. At first start it becomes
	// the point at which a table has loaded and a bounded run ends.
	End int64
	// Open leaves the end of a bounded run to a call of EndAt.
	Open bool
}

func (in *Input) resume(start Start, bounded bool, now int64) error {
	p, err := ReadProgress(start.Metadata)
	if err != nil {
		return err
	}
	in.committed = Offset{in.Address, start.Offset, start.Metadata}
	in.position, in.end, in.watermark, in.loaded = start.Offset, start.End, p.Watermark, p.Loaded
	in.pace = pace{heardAt: now, recordAt: now, localFloor: millis.Max, remoteFloor: millis.Max}
	if p.Ended && !bounded {
		return ErrFinished
	}
	if in.source == nil {
		in.senders = make([]mark, in.node.Receives.Senders)
		for i := range in.senders {
			in.senders[i].watermark = millis.Min
		}
		copy(in.senders, p.senders)
		in.gatherMarks()
		return nil
	}
	in.loadAt, in.stopAt = start.End, -1
	if p.Known {
		in.loadAt = p.loadAt
	}
	if bounded && !start.Open {
		if in.stopAt = start.End; p.Known && p.stopAt >= 0 {
			in.stopAt = p.stopAt
		}
	}
	in.moveTo(start.Offset)
	return nil
}
