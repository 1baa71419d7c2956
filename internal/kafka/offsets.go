package kafka

import (
	"context"
	"fmt"

	"github.com/IBM/sarama"
)

// Offset is a group's committed position in a partition.
type Offset struct {
	// Next is the offset of the next record to read.
	Next int64
	// Metadata must be valid UTF-8: brokers hold it as a Java string.
	Metadata string
}

// CommittedOffsets returns the group's offsets for parts, or all its offsets if
// parts is nil. Partitions with none are left out. With stable, it waits for
// open transactions that hold offsets of those partitions, as anyone must who
// resumes from the answer.
func (c *Client) CommittedOffsets(ctx context.Context, group string, parts []Partition, stable bool) (map[Partition]Offset, error) {
	offsets := map[Partition]Offset{}
	if parts != nil && len(parts) == 0 {
		return offsets, nil
	}
	req := &sarama.OffsetFetchRequest{Version: 7, ConsumerGroup: group, RequireStable: stable}
	for _, p := range parts {
		req.AddPartition(p.Topic, p.Index)
	}
	return offsets, c.retry(ctx, fmt.Sprintf("read the offsets of group %q", group), func() error {
		return c.onCoordinator(ctx, groupKey(group), 0, func(b *sarama.Broker) error {
			res, err := b.FetchOffset(req)
			if err != nil {
				return err
			}
			clear(offsets)
			if res.Err == sarama.ErrGroupIDNotFound {
				return nil
			}
			err = code(res.Err)
			for topic, blocks := range res.Blocks {
				for index, block := range blocks {
					if p := (Partition{topic, index}); block.Err != sarama.ErrNoError {
						err = worse(err, fmt.Errorf("%s: %w", p, code(block.Err)))
					} else if block.Offset >= 0 {
						offsets[p] = Offset{block.Offset, block.Metadata}
					}
				}
			}
			return err
		})
	})
}

// SetOffsets commits offsets for a group that has no members.
func (c *Client) SetOffsets(ctx context.Context, group string, offsets map[Partition]Offset) error {
	return c.commitOffsets(ctx, group, generation{id: -1}, offsets)
}

func (c *Client) commitOffsets(ctx context.Context, group string, gen generation, offsets map[Partition]Offset) error {
	req := &sarama.OffsetCommitRequest{Version: 7, ConsumerGroup: group, ConsumerGroupGeneration: gen.id, ConsumerID: gen.member, GroupInstanceId: gen.instance}
	for p, o := range offsets {
		req.AddBlockWithLeaderEpoch(p.Topic, p.Index, o.Next, -1, 0, o.Metadata)
	}
	return c.retry(ctx, fmt.Sprintf("commit the offsets of group %q", group), func() error {
		return c.onCoordinator(ctx, groupKey(group), 0, func(b *sarama.Broker) error {
			res, err := b.CommitOffset(req)
			if err != nil {
				return err
			}
			for topic, codes := range res.Errors {
				for index, k := range codes {
					if k != sarama.ErrNoError {
						err = worse(err, fmt.Errorf("%s: %w", Partition{topic, index}, code(k)))
					}
				}
			}
			return err
		})
	})
}

// GroupInfo describes a consumer group.
type GroupInfo struct {
	// State is Kafka's word for it, such as "Stable", "Empty" or "Dead".
	State   string
	Members []GroupMember
}

// GroupMember is one member of a group.
type GroupMember struct {
	ID, InstanceID, Host string
	// Assignment is the data that the group's leader gave this member.
	Assignment []byte
}

// DescribeGroup reports a group's state and members.
func (c *Client) DescribeGroup(ctx context.Context, group string) (GroupInfo, error) {
	info := GroupInfo{State: "Dead"}
	err := c.retry(ctx, fmt.Sprintf("describe group %q", group), func() error {
		return c.onCoordinator(ctx, groupKey(group), 0, func(b *sarama.Broker) error {
			res, err := b.DescribeGroups(&sarama.DescribeGroupsRequest{Version: 4, Groups: []string{group}})
			if err != nil || len(res.Groups) == 0 {
				return err
			}
			g := res.Groups[0]
			if k := sarama.KError(g.ErrorCode); k == sarama.ErrGroupIDNotFound {
				return nil
			} else if k != sarama.ErrNoError {
				return code(k)
			}
			info.State = g.State
			for id, m := range g.Members {
				member := GroupMember{ID: id, Host: m.ClientHost}
				if m.GroupInstanceId != nil {
					member.InstanceID = *m.GroupInstanceId
				}
				if a, err := m.GetMemberAssignment(); err == nil && a != nil {
					member.Assignment = a.UserData
				}
				info.Members = append(info.Members, member)
			}
			return nil
		})
	})
	return info, err
}

// DeleteGroup deletes a group that has no members, with its offsets.
func (c *Client) DeleteGroup(ctx context.Context, group string) error {
	return c.retry(ctx, fmt.Sprintf("delete group %q", group), func() error {
		return c.onCoordinator(ctx, groupKey(group), 0, func(b *sarama.Broker) error {
			res, err := b.DeleteGroups(&sarama.DeleteGroupsRequest{Version: 1, Groups: []string{group}})
			if err != nil || res.GroupErrorCodes[group] == sarama.ErrGroupIDNotFound {
				return err
			}
			return code(res.GroupErrorCodes[group])
		})
	})
}
