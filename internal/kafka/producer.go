package kafka

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/IBM/sarama"

	"github.com/braid/braid/internal/record"
)

const (
	// Half of Kafka's default max.message.bytes. Readers must hold a whole batch
	// per partition, so larger ones cost memory and save nothing.
	batchBytes   = 512 << 10
	requestBytes = 4 << 20
	// recordOverhead bounds the varints around a record's key and value.
	recordOverhead = 28
	// sarama holds a timestamp as nanoseconds in an int64.
	maxTimestamp = math.MaxInt64 / int64(time.Millisecond)
)

// ProducerConfig configures a Producer.
type ProducerConfig struct {
	// TransactionalID is empty for a producer that is only idempotent.
	TransactionalID    string
	TransactionTimeout time.Duration
	Compression        Compression
}

// Compression is a codec for the batches that a producer writes.
type Compression = sarama.CompressionCodec

// ParseCompression finds a codec by Kafka's name for it.
func ParseCompression(name string) (Compression, error) {
	var codec Compression
	if err := codec.UnmarshalText([]byte(name)); err != nil {
		return codec, fmt.Errorf("unknown compression %q: want none, gzip, snappy, lz4 or zstd", name)
	}
	return codec, nil
}

// Batch is records for one partition. Their Offset is not read. A Time before
// 1970, which Kafka cannot hold, is written as "no timestamp".
type Batch struct {
	Partition Partition
	Records   []record.Record
}

// Producer writes each record once, whatever is retried. It is for one
// goroutine at a time. After an error, only Abort may be called.
type Producer struct {
	c     *Client
	cfg   ProducerConfig
	id    int64
	epoch int16

	sequences  map[Partition]int32
	enlisted   map[Partition]bool
	open       bool
	unanswered atomic.Bool

	mu     sync.Mutex
	limits map[string]int // batch size by topic, where a broker refused the usual one
	slabs  []*slab
}

// NewProducer starts a producer. With a transactional id, it returns once any
// earlier producer of that id is fenced and its transaction is settled.
func (c *Client) NewProducer(ctx context.Context, cfg ProducerConfig) (*Producer, error) {
	p := &Producer{c: c, cfg: cfg, sequences: map[Partition]int32{}, enlisted: map[Partition]bool{}, limits: map[string]int{}}
	if err := p.init(ctx); err != nil {
		return nil, err
	}
	return p, nil
}

// queue is what is left to write to one partition.
type queue struct {
	runs     [][]record.Record
	sequence int32
	// sent is the record count of the batch in flight. A retry must send the same
	// batch, or the broker cannot tell that it is a duplicate.
	sent int
	end  int64
}

// Send writes the batches, in order within each partition, and returns the
// offset after the last record of each. A transactional producer begins a
// transaction if none is open.
func (p *Producer) Send(ctx context.Context, batches []Batch) (map[Partition]int64, error) {
	queues := map[Partition]*queue{}
	var parts []Partition
	for _, b := range batches {
		if len(b.Records) == 0 {
			continue
		}
		if queues[b.Partition] == nil {
			queues[b.Partition], parts = &queue{}, append(parts, b.Partition)
		}
		queues[b.Partition].runs = append(queues[b.Partition].runs, b.Records)
	}
	if len(parts) == 0 {
		return nil, nil
	}
	if p.cfg.TransactionalID != "" {
		if err := p.enlist(ctx, parts); err != nil {
			return nil, err
		}
	}
	for part, q := range queues {
		q.sequence = p.sequences[part]
	}
	err := p.c.onLeaders(ctx, "write records", parts, func(addr string, led []Partition) ([]Partition, error) {
		s := p.takeSlab()
		defer p.putSlab(s)
		for len(led) > 0 {
			err := p.request(ctx, addr, s, led, queues)
			led = slices.DeleteFunc(led, func(part Partition) bool { return len(queues[part].runs) == 0 })
			if err != nil {
				return led, err
			}
		}
		return nil, nil
	})
	ends := make(map[Partition]int64, len(queues))
	for part, q := range queues {
		p.sequences[part], ends[part] = q.sequence, q.end
	}
	return ends, err
}

// request sends one batch for each of as many partitions as fit a request.
func (p *Producer) request(ctx context.Context, addr string, s *slab, led []Partition, queues map[Partition]*queue) error {
	req := &sarama.ProduceRequest{Version: 8, RequiredAcks: sarama.WaitForAll, Timeout: int32(p.c.cfg.RequestTimeout.Milliseconds() * 3 / 4)}
	if p.cfg.TransactionalID != "" {
		req.TransactionalID = &p.cfg.TransactionalID
	}
	defer s.reset()
	var sizes []int
	for total := 0; total < requestBytes && len(sizes) < len(led); {
		part := led[len(sizes)]
		q := queues[part]
		batch, size, err := s.batch(q, p.limit(part.Topic))
		if err != nil {
			return fmt.Errorf("%s: %w", part, err)
		}
		batch.ProducerID, batch.ProducerEpoch, batch.FirstSequence = p.id, p.epoch, q.sequence
		batch.IsTransactional, batch.Codec = req.TransactionalID != nil, p.cfg.Compression
		req.AddBatch(part.Topic, part.Index, batch)
		sizes, total = append(sizes, size), total+size
	}
	var res *sarama.ProduceResponse
	err := p.c.on(ctx, addr, 0, func(b *sarama.Broker) (err error) {
		res, err = b.Produce(req)
		return err
	})
	if err != nil {
		p.unanswered.Store(true)
		return err
	}
	for i, size := range sizes {
		part := led[i]
		if failed := p.settle(part, queues[part], size, res.GetBlock(part.Topic, part.Index)); failed != nil {
			err = worse(err, fmt.Errorf("%s: %w", part, failed))
		}
	}
	return err
}

// ErrTooLarge says that a single record is above its topic's limit.
var ErrTooLarge = errors.New("too large for the topic (raise its max.message.bytes)")

func (p *Producer) settle(part Partition, q *queue, size int, block *sarama.ProduceResponseBlock) error {
	switch {
	case block == nil:
		return code(sarama.ErrNetworkException)
	case block.Err == sarama.ErrMessageSizeTooLarge || block.Err == sarama.ErrMessageSetSizeTooLarge:
		if q.sent == 1 {
			return fmt.Errorf("a record of %d bytes is %w", size-recordOverhead, ErrTooLarge)
		}
		q.sent = 0
		p.mu.Lock()
		defer p.mu.Unlock()
		p.limits[part.Topic] = size / 2
		return nil
	case block.Err != sarama.ErrNoError:
		if len(block.RecordErrors) > 0 && block.RecordErrors[0].BatchIndexErrorMessage != nil {
			return detailed(block.Err, block.RecordErrors[0].BatchIndexErrorMessage)
		}
		return detailed(block.Err, block.ErrorMessage)
	}
	q.end = block.Offset + int64(q.sent)
	q.sequence = nextSequence(q.sequence, q.sent)
	for q.sent > 0 {
		n := min(q.sent, len(q.runs[0]))
		if q.runs[0], q.sent = q.runs[0][n:], q.sent-n; len(q.runs[0]) == 0 {
			q.runs = q.runs[1:]
		}
	}
	return nil
}

// nextSequence wraps to 0 after 2³¹ − 1, as brokers expect.
func nextSequence(sequence int32, n int) int32 {
	return int32((int64(sequence) + int64(n)) & math.MaxInt32)
}

func (p *Producer) limit(topic string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if limit, ok := p.limits[topic]; ok {
		return limit
	}
	return batchBytes
}

func (p *Producer) takeSlab() *slab {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n := len(p.slabs); n > 0 {
		s := p.slabs[n-1]
		p.slabs = p.slabs[:n-1]
		return s
	}
	return &slab{}
}

func (p *Producer) putSlab(s *slab) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.slabs = append(p.slabs, s)
}
