package kafka

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/IBM/sarama"
)

// Topic describes a topic as the cluster last reported it.
type Topic struct {
	// ID differs between a topic and a later one of the same name.
	ID         [16]byte
	Partitions int
	leaders    []int32
}

// metadataFrom asks one broker about topics: all of them if names is nil.
// Topics that do not exist are left out.
func (c *Client) metadataFrom(ctx context.Context, addr string, names []string) (map[string]Topic, error) {
	req := &sarama.MetadataRequest{Version: 10, Topics: names}
	if names != nil && len(names) == 0 {
		// sarama sends an empty list as "all topics".
		req.Topics = []string{"__consumer_offsets"}
	}
	var res *sarama.MetadataResponse
	err := c.onPreferred(ctx, addr, func(b *sarama.Broker) (err error) {
		res, err = b.GetMetadata(req)
		return err
	})
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(res.Brokers) == 0 {
		c.lastGood = ""
		return nil, code(sarama.ErrBrokerNotAvailable)
	}
	c.brokers, c.controller = map[int32]string{}, res.ControllerID
	for _, b := range res.Brokers {
		c.brokers[b.ID()] = b.Addr()
	}
	if res.ClusterID != nil {
		c.clusterID = *res.ClusterID
	}
	found := map[string]Topic{}
	for _, t := range res.Topics {
		switch {
		case names != nil && len(names) == 0:
		case t.Err == sarama.ErrUnknownTopicOrPartition:
			delete(c.topics, t.Name)
		case t.Err != sarama.ErrNoError:
			err = worse(err, fmt.Errorf("topic %q: %w", t.Name, code(t.Err)))
		default:
			topic := Topic{ID: t.Uuid, Partitions: len(t.Partitions), leaders: make([]int32, len(t.Partitions))}
			for _, p := range t.Partitions {
				if p.ID >= 0 && int(p.ID) < len(topic.leaders) {
					topic.leaders[p.ID] = p.Leader
				}
			}
			c.topics[t.Name], found[t.Name] = topic, topic
		}
	}
	return found, err
}

// Topics describes the named topics afresh, leaving out those that do not exist.
func (c *Client) Topics(ctx context.Context, names ...string) (map[string]Topic, error) {
	return c.describe(ctx, append([]string{}, names...))
}

// AllTopics describes every topic that the user may see.
func (c *Client) AllTopics(ctx context.Context) (map[string]Topic, error) {
	return c.describe(ctx, nil)
}

func (c *Client) describe(ctx context.Context, names []string) (found map[string]Topic, err error) {
	err = c.retry(ctx, "describe topics", func() error {
		found, err = c.metadataFrom(ctx, c.anyBroker(), names)
		return err
	})
	return found, err
}

// leader returns the address of p's leader, or "" if none is known.
func (c *Client) leader(p Partition) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if leaders := c.topics[p.Topic].leaders; p.Index >= 0 && int(p.Index) < len(leaders) {
		return c.brokers[leaders[p.Index]]
	}
	return ""
}

func (c *Client) refresh(ctx context.Context, parts []Partition) error {
	names := map[string]bool{}
	for _, p := range parts {
		names[p.Topic] = true
	}
	_, err := c.metadataFrom(ctx, c.anyBroker(), slices.Collect(maps.Keys(names)))
	return err
}

// onLeaders calls f once per broker, concurrently, with the partitions it
// leads, and again for those that f returns with a retriable error.
func (c *Client) onLeaders(ctx context.Context, what string, parts []Partition, f func(addr string, parts []Partition) (left []Partition, err error)) error {
	stale := slices.ContainsFunc(parts, func(p Partition) bool { return c.leader(p) == "" })
	return c.retry(ctx, what, func() error {
		if stale {
			if err := c.refresh(ctx, parts); err != nil {
				return err
			}
		}
		stale = true
		byLeader := map[string][]Partition{}
		for _, p := range parts {
			addr := c.leader(p)
			byLeader[addr] = append(byLeader[addr], p)
		}
		var (
			mu     sync.Mutex
			wg     sync.WaitGroup
			failed error
		)
		if parts = byLeader[""]; len(parts) > 0 {
			failed = fmt.Errorf("%s: %w", parts[0], code(sarama.ErrLeaderNotAvailable))
			delete(byLeader, "")
		}
		for addr, led := range byLeader {
			wg.Go(func() {
				left, err := f(addr, led)
				mu.Lock()
				defer mu.Unlock()
				parts, failed = append(parts, left...), worse(failed, err)
			})
		}
		wg.Wait()
		return failed
	})
}

// eachPartition sends one request per leader through call, which returns how to
// read each partition's answer.
func (c *Client) eachPartition(ctx context.Context, what string, parts []Partition, call func(*sarama.Broker, []Partition) (func(Partition) sarama.KError, error)) error {
	var mu sync.Mutex
	return c.onLeaders(ctx, what, parts, func(addr string, led []Partition) (left []Partition, err error) {
		var answer func(Partition) sarama.KError
		if err := c.on(ctx, addr, 0, func(b *sarama.Broker) (err error) {
			answer, err = call(b, led)
			return err
		}); err != nil {
			return led, err
		}
		mu.Lock()
		defer mu.Unlock()
		for _, p := range led {
			if k := answer(p); k != sarama.ErrNoError {
				left, err = append(left, p), worse(err, fmt.Errorf("%s: %w", p, code(k)))
			}
		}
		return left, err
	})
}

// Partitions lists the first n partitions of a topic.
func Partitions(topic string, n int) []Partition {
	parts := make([]Partition, n)
	for i := range parts {
		parts[i] = Partition{topic, int32(i)}
	}
	return parts
}
