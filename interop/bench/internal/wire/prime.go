package wire

import (
	"context"
	"fmt"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Prime copies a record in a consumer group's transaction. That makes a new broker create
// its own topics and load its coordinators, which the first engine would otherwise wait for.
func (c *Client) Prime(ctx context.Context) error {
	const name = "prime"
	if err := c.Create(ctx, name, 1); err != nil {
		return err
	}
	session, err := kgo.NewGroupTransactSession(kgo.SeedBrokers(c.seeds...), kgo.TransactionalID(name),
		kgo.ConsumerGroup(name), kgo.ConsumeTopics(name), kgo.DefaultProduceTopic(name))
	if err != nil {
		return err
	}
	defer session.Close()
	for _, step := range []func() error{
		session.Begin,
		func() error { return session.ProduceSync(ctx, kgo.StringRecord(name)).FirstErr() },
		func() error { return session.PollFetches(ctx).Err() },
		func() error { _, err := session.End(ctx, kgo.TryCommit); return err },
	} {
		if err := step(); err != nil {
			return fmt.Errorf("prime the broker: %w", err)
		}
	}
	return nil
}
