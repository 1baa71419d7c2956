package kafka_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/IBM/sarama"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
)

func TestQuotasLoseAndDoubleNothing(t *testing.T) {
	t.Parallel()
	c := kafkatest.Apache(t)
	ctx, id, part := kafkatest.Context(t), c.Name("throttled"), first(c.Topic("slow", 1))
	cfg := sarama.NewConfig()
	cfg.Version, cfg.MetricRegistry = sarama.V3_8_0_0, kafka.NoMetrics
	admin, err := sarama.NewClusterAdmin(c.Brokers, cfg)
	must(t, err)
	defer func() { must(t, admin.Close()) }()
	entity := []sarama.QuotaEntityComponent{{EntityType: sarama.QuotaEntityClientID, MatchType: sarama.QuotaMatchExact, Name: id}}
	for _, key := range []string{"producer_byte_rate", "consumer_byte_rate"} {
		must(t, admin.AlterClientQuotas(entity, sarama.ClientQuotasOp{Key: key, Value: 200_000}, false))
	}
	kafkatest.Eventually(t, "the broker has the quotas", func() bool {
		found, err := admin.DescribeClientQuotas([]sarama.QuotaFilterComponent{{EntityType: sarama.QuotaEntityClientID, MatchType: sarama.QuotaMatchExact, Match: id}}, true)
		return err == nil && len(found) == 1 && len(found[0].Values) == 2
	})

	// A broker averages over ten seconds, so it pauses this client for longer
	// than the client waits for an answer.
	client, err := kafka.Dial(ctx, kafka.Config{Brokers: c.Brokers, ClientID: id, RequestTimeout: time.Second, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	defer client.Close()
	var want []string
	for i := range 150 {
		want = append(want, fmt.Sprintf("%010000d", i))
	}
	p, err := client.NewProducer(ctx, kafka.ProducerConfig{TransactionalID: id, TransactionTimeout: time.Minute})
	must(t, err)
	ends, err := p.Send(ctx, batch(part, want...))
	must(t, err)
	must(t, p.Commit(ctx))

	f := client.NewFetcher(1 << 20)
	defer f.Close()
	var got []string
	must(t, f.Read(ctx, part, 0, ends[part], func(chunk kafka.Chunk) error {
		got = append(got, strings.Fields(values(chunk.Records))...)
		return nil
	}))
	if strings.Join(got, " ") != strings.Join(want, " ") {
		t.Errorf("read %d records for the %d written, or other ones", len(got), len(want))
	}
}
