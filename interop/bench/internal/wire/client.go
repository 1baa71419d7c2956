// Package wire is the benchmark's Kafka client. It is built on franz-go, so that the input
// is written and the output read by code that no engine under test uses.
package wire

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

const (
	brokerTimeout = 30_000 // milliseconds
	retries       = 600
)

// A Client talks to one cluster.
type Client struct {
	seeds []string
	kafka *kgo.Client
}

// Dial connects to the brokers, given as host:port with commas between.
func Dial(ctx context.Context, brokers string) (*Client, error) {
	seeds := strings.Split(brokers, ",")
	// Later versions of the produce request name a topic by its id.
	kafka, err := kgo.NewClient(kgo.SeedBrokers(seeds...), kgo.MaxVersions(kversion.V3_9_0()))
	if err != nil {
		return nil, err
	}
	if err := kafka.Ping(ctx); err != nil {
		kafka.Close()
		return nil, fmt.Errorf("reach Kafka at %s: %w", brokers, err)
	}
	return &Client{seeds, kafka}, nil
}

// Close closes the connections.
func (c *Client) Close() { c.kafka.Close() }

// retry calls try until it gives anything but an error that Kafka calls passing.
func retry(ctx context.Context, try func() error) error {
	err := try()
	for n := 0; n < retries && kerr.IsRetriable(err) && ctx.Err() == nil; n++ {
		time.Sleep(20 * time.Millisecond)
		err = try()
	}
	return err
}

// Create makes a topic that keeps records of any age, and waits until it has leaders.
func (c *Client) Create(ctx context.Context, topic string, partitions int) error {
	req := kmsg.NewPtrCreateTopicsRequest()
	req.Topics = []kmsg.CreateTopicsRequestTopic{{
		Topic: topic, NumPartitions: int32(partitions), ReplicationFactor: -1,
		Configs: []kmsg.CreateTopicsRequestTopicConfig{{Name: "retention.ms", Value: new("-1")}},
	}}
	resp, err := req.RequestWith(ctx, c.kafka)
	if err == nil {
		err = kerr.ErrorForCode(resp.Topics[0].ErrorCode)
	}
	if err == nil {
		err = retry(ctx, func() error {
			_, err := c.leaders(ctx, topic)
			if err == nil {
				_, err = c.Written(ctx, topic, partitions)
			}
			return err
		})
	}
	if errors.Is(err, kerr.TopicAlreadyExists) {
		return fmt.Errorf("topic %s exists already: delete it, or choose a topic prefix", topic)
	}
	if err != nil {
		return fmt.Errorf("create topic %s: %w", topic, err)
	}
	return nil
}

// DeletePrefixed deletes every topic whose name starts with prefix.
func (c *Client) DeletePrefixed(ctx context.Context, prefix string) error {
	metadata, err := kmsg.NewPtrMetadataRequest().RequestWith(ctx, c.kafka)
	if err != nil {
		return err
	}
	req := kmsg.NewPtrDeleteTopicsRequest()
	for _, topic := range metadata.Topics {
		if strings.HasPrefix(*topic.Topic, prefix) {
			req.TopicNames = append(req.TopicNames, *topic.Topic)
			req.Topics = append(req.Topics, kmsg.DeleteTopicsRequestTopic{Topic: topic.Topic})
		}
	}
	resp, err := req.RequestWith(ctx, c.kafka)
	if err != nil {
		return err
	}
	for _, topic := range resp.Topics {
		err = errors.Join(err, kerr.ErrorForCode(topic.ErrorCode))
	}
	return err
}

// Written returns the sum of a topic's end offsets: its records, committed or not, and transaction markers.
func (c *Client) Written(ctx context.Context, topic string, partitions int) (int64, error) {
	const uncommitted = 0
	ends, err := c.ends(ctx, topic, partitions, uncommitted)
	var sum int64
	for _, end := range ends {
		sum += end
	}
	return sum, err
}

func (c *Client) ends(ctx context.Context, topic string, partitions int, isolation int8) ([]int64, error) {
	req := kmsg.NewPtrListOffsetsRequest()
	req.IsolationLevel = isolation
	req.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: topic}}
	for p := range int32(partitions) {
		req.Topics[0].Partitions = append(req.Topics[0].Partitions,
			kmsg.ListOffsetsRequestTopicPartition{Partition: p, CurrentLeaderEpoch: -1, Timestamp: -1})
	}
	resp, err := req.RequestWith(ctx, c.kafka)
	if err != nil {
		return nil, err
	}
	ends := make([]int64, partitions)
	for _, t := range resp.Topics {
		for _, p := range t.Partitions {
			ends[p.Partition] = p.Offset
			err = errors.Join(err, kerr.ErrorForCode(p.ErrorCode))
		}
	}
	return ends, err
}

// leaders returns the broker that leads each partition.
func (c *Client) leaders(ctx context.Context, topic string) ([]int32, error) {
	req := kmsg.NewPtrMetadataRequest()
	req.Topics = []kmsg.MetadataRequestTopic{{Topic: &topic}}
	resp, err := req.RequestWith(ctx, c.kafka)
	if err != nil {
		return nil, err
	}
	err = kerr.ErrorForCode(resp.Topics[0].ErrorCode)
	leaders := make([]int32, len(resp.Topics[0].Partitions))
	for _, p := range resp.Topics[0].Partitions {
		leaders[p.Partition] = p.Leader
		err = errors.Join(err, kerr.ErrorForCode(p.ErrorCode))
	}
	return leaders, err
}
