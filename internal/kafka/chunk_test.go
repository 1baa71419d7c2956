package kafka

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/braid/braid/internal/embedded"
)

// emptyBatch is what compaction leaves of a batch whose records are all gone.
func emptyBatch(first int64, count int32) []byte {
	raw := (&kmsg.RecordBatch{FirstOffset: first, Length: 49, Magic: 2, LastOffsetDelta: count - 1, ProducerID: 1}).AppendTo(nil)
	binary.BigEndian.PutUint32(raw[17:], crc32.Checksum(raw[21:], crc32.MakeTable(crc32.Castagnoli)))
	return raw
}

func TestReaderPassesEmptiedBatchesButNotACutOne(t *testing.T) {
	cut := emptyBatch(10, 5)
	binary.BigEndian.PutUint32(cut[8:], 500)
	for name, answer := range map[string][]byte{
		"emptied":           append(emptyBatch(0, 4), emptyBatch(4, 6)...),
		"emptied, then cut": append(emptyBatch(0, 10), cut...),
	} {
		t.Run(name, func(t *testing.T) {
			b, err := embedded.Start("")
			if err != nil {
				t.Fatal(err)
			}
			defer b.Close()
			if err := b.Fake.CreateTopic("a", 1, nil); err != nil {
				t.Fatal(err)
			}
			b.Fake.ControlKey(int16(kmsg.Fetch), func(req kmsg.Request) (kmsg.Response, error, bool) {
				res := req.ResponseKind().(*kmsg.FetchResponse)
				res.Topics = []kmsg.FetchResponseTopic{{Topic: "a", Partitions: []kmsg.FetchResponseTopicPartition{{HighWatermark: 15, LastStableOffset: 15, RecordBatches: answer}}}}
				return res, nil, true
			})
			c, err := Dial(t.Context(), Config{Brokers: b.Addrs()})
			if err != nil {
				t.Fatal(err)
			}
			defer c.Close()
			f, wake := c.NewFetcher(1<<20), make(chan struct{}, 1)
			defer f.Close()
			cursor := f.Open(Partition{Topic: "a"}, 0, wake)
			<-wake
			if chunk, _ := cursor.Poll(); chunk.Next != 10 || chunk.Err != nil {
				t.Errorf("%+v", chunk)
			}
		})
	}
}

func TestSequenceWraps(t *testing.T) {
	if got := nextSequence(math.MaxInt32-1, 3); got != 1 {
		t.Error(got)
	}
}
