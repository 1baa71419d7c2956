package task

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/wire"
)

// Batch is records for one partition, in order. A partition can have several in
// turn, since small ones of one size waste least memory.
type Batch struct {
	Address
	Records []record.Record

	data []byte // backs the records; arrays that it outgrew back the earlier ones
	size int
	slot **Batch // where its task finds it
}

const (
	batchRecords = 512
	batchBytes   = 30 << 10
)

var batchPool = sync.Pool{New: func() any { return new(Batch) }}

// Release lets later batches reuse the memory of s.Batches. It is optional.
func (s *Sealed) Release() {
	for _, b := range s.Batches {
		// A batch that was mostly empty would keep its excess for good.
		if cap(b.data) <= min(4*b.size+4096, 4*batchBytes) {
			clear(b.Records)
			b.Records, b.data, b.size = b.Records[:0], b.data[:0], 0
			batchPool.Put(b)
		}
	}
	s.Batches = nil
}

func (t *Task) batch(slot **Batch, at Address) *Batch {
	if b := *slot; b == nil || len(b.Records) == batchRecords || b.size >= batchBytes {
		b := batchPool.Get().(*Batch)
		b.Address, b.slot, *slot = at, slot, b
		t.batches = append(t.batches, b)
	}
	return *slot
}

func (b *Batch) keep(bytes []byte) []byte {
	if bytes == nil {
		return nil
	}
	if b.data == nil || cap(b.data)-len(b.data) < len(bytes) {
		b.data = make([]byte, 0, max(min(2*cap(b.data), 32<<10), len(bytes), 256))
	}
	start := len(b.data)
	b.data, b.size = append(b.data, bytes...), b.size+len(bytes)
	return b.data[start:len(b.data):len(b.data)]
}

// Destination is an output topic.
type Destination struct {
	TopicInfo
	name    string
	task    *Task
	batches []*Batch
}

// Destination returns an output topic.
func (c *Context) Destination(topic string) (*Destination, error) {
	t := c.task
	if d := t.topics[topic]; d != nil {
		return d, nil
	}
	info, err := t.inst.Topic(topic)
	if err != nil {
		return nil, fmt.Errorf("write to topic %q: %w", topic, err)
	}
	t.topics[topic] = &Destination{info, topic, t, make([]*Batch, info.Partitions)}
	return t.topics[topic], nil
}

// recordOverhead is about what a record costs beyond its bytes.
const recordOverhead = 96

// Write copies a record into the output, unless it is too large. Its headers
// are packed.
func (d *Destination) Write(partition int32, key, value, headers []byte, time int64) error {
	size := len(key) + len(value) + len(headers)
	if d.MaxRecordBytes > 0 && size > d.MaxRecordBytes {
		return fmt.Errorf("a record of %d bytes is too large for topic %s, which takes %d (raise its max.message.bytes)", size, d.name, d.MaxRecordBytes)
	}
	b := d.task.batch(&d.batches[partition], Address{d.name, false, partition})
	b.Records = append(b.Records, record.Record{Key: b.keep(key), Value: b.keep(value), Time: time})
	if len(headers) > 0 {
		b.Records[len(b.Records)-1].Headers = record.UnpackHeaders(b.keep(headers))
	}
	d.task.outputBytes += size + recordOverhead
	return nil
}

// Sender packs rows into the records of a repartition topic.
//
// A record's key is the format version, the sending task's number, flags and,
// with hasMark, the sender's watermark, which applies after the rows. Its value
// is rows, end to end.
type Sender struct {
	node  *Context
	parts []outbox
	key   []byte
}

type outbox struct {
	rows     []byte
	previous int64 // the last row's time, from which the next is a difference
	sent     mark
	batch    *Batch
}

const (
	hasMark = 1 << iota
	markLoaded
)

const packedRecordSize = 48 << 10

// Sender returns the sender of a node that sends to a link.
func (c *Context) Sender() *Sender {
	s := &Sender{node: c, parts: make([]outbox, c.Sends.Partitions)}
	for i := range s.parts {
		s.parts[i].sent.watermark = millis.Min
	}
	c.task.senders = append(c.task.senders, s)
	return s
}

// Send adds a row: its Meta, and then body.
func (s *Sender) Send(partition int32, m *Meta, body []byte) {
	o := &s.parts[partition]
	if len(o.rows) > 0 && len(o.rows)+len(body) > packedRecordSize {
		s.flush(partition, false)
	}
	before := len(o.rows)
	o.rows, o.previous = append(m.Append(o.rows, o.previous), body...), m.Time
	s.node.task.outputBytes += len(o.rows) - before
}

func (s *Sender) flush(partition int32, marked bool) {
	o, t, now := &s.parts[partition], s.node.task, s.node.out
	s.key = binary.AppendUvarint(append(s.key[:0], wire.Version), uint64(t.partition))
	if s.key = append(s.key, flag(marked, hasMark)|flag(marked && now.loaded, markLoaded)); marked {
		s.key, o.sent = binary.AppendVarint(s.key, now.watermark), now
	}
	b := t.batch(&o.batch, Address{s.node.Sends.Name, true, partition})
	if o.rows == nil {
		o.rows = []byte{}
	}
	b.Records = append(b.Records, record.Record{Key: b.keep(s.key), Value: b.keep(o.rows)})
	o.rows, o.previous = o.rows[:0], 0
}

// seal sends what is left, and the mark to all who need it.
func (s *Sender) seal() {
	now := s.node.out
	for p := range s.parts {
		sent := s.parts[p].sent
		moved := now.watermark != sent.watermark && (s.node.Sends.Timed || now.watermark == millis.Max)
		if len(s.parts[p].rows) > 0 || moved || s.node.MayLoad && now.loaded != sent.loaded {
			s.flush(int32(p), true)
		}
		if cap(s.parts[p].rows)*len(s.parts) > 8*packedRecordSize {
			s.parts[p].rows = nil // or a task with many partners would keep a full buffer for each
		}
	}
}
