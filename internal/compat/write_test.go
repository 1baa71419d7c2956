package compat

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
)

var writeFixtures = flag.String("write-fixtures", "", "write fixtures to this new `folder` of testdata; only for a new format version")

// writeNew never replaces a file: a fixture stands for data that users hold.
func writeNew(t *testing.T, name string, data []byte) {
	t.Helper()
	path := filepath.Join("testdata", *writeFixtures, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	must(t, err)
	_, err = f.Write(data)
	must(t, err)
	must(t, f.Close())
}

func TestWriteFixtures(t *testing.T) {
	if *writeFixtures == "" {
		t.Skip("only with -write-fixtures")
	}
	c, dir, started := kafkatest.Embedded(t), t.TempDir(), time.Now()
	send(t, c, before)
	var seen []*snapshot
	runUntil(t, c, dir, true, func() {
		seen = append(seen, settle(t, c)...)
		send(t, c, behindTheLookup)
		seen = append(seen, settle(t, c)...)
	})
	s := takeSnapshot(t, c)
	for _, earlier := range slices.Backward(seen) {
		s.untrim(earlier)
	}
	s.Started, s.Stopped = started.UTC(), time.Now().UTC()
	data, err := json.Marshal(s, jsontext.WithIndent(" "))
	must(t, err)
	writeNew(t, "cluster.json", append(data, '\n'))
	must(t, os.CopyFS(filepath.Join("testdata", *writeFixtures, "state"), os.DirFS(filepath.Join(dir, appID))))
	time.Sleep(wallDelay) // so that the stored wall-clock timers are due
}

// untrim puts back the repartition records that the app has since trimmed, so
// that a test can have them read again.
func (s *snapshot) untrim(earlier *snapshot) {
	for _, topic := range earlier.Topics {
		if !strings.HasPrefix(topic.Name, links) {
			continue
		}
		i := slices.IndexFunc(s.Topics, func(now savedTopic) bool { return now.Name == topic.Name })
		for n, was := range topic.Partitions {
			p := &s.Topics[i].Partitions[n]
			if len(p.Records) > 0 {
				was.Records = was.Records[:was.below(p.Records[0].Offset)]
			}
			p.Records = slices.Concat(was.Records, p.Records)
		}
	}
}

// settle waits until the app has committed all that it can read, twice running.
// It returns what it saw on the way.
func settle(t *testing.T, c *kafkatest.Cluster) (seen []*snapshot) {
	t.Helper()
	calm := 0
	kafkatest.Eventually(t, "the app has nothing left to read", func() bool {
		time.Sleep(time.Second)
		inputs, unread := 0, false
		seen = append(seen, takeSnapshot(t, c))
		for _, topic := range seen[len(seen)-1].Topics {
			if topic.Name == "codes" || topic.Name == heldLink || strings.Contains(topic.Name, "--") && !strings.Contains(topic.Name, "--repartition-") {
				continue
			}
			for _, p := range topic.Partitions {
				inputs++
				unread = unread || p.Committed == nil || p.below(p.Committed.Next) < int64(len(p.Records))
			}
		}
		if calm++; unread || inputs == 0 {
			calm = 0
		}
		return calm == 2 || t.Failed()
	})
	return seen
}

func takeSnapshot(t *testing.T, c *kafkatest.Cluster) *snapshot {
	t.Helper()
	ctx := kafkatest.Context(t)
	topics, err := c.Client.AllTopics(ctx)
	must(t, err)
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(topics)), func(name string) bool {
		return slices.Contains([]string{"streams", "tables", "dead"}, name) || strings.HasPrefix(name, "__")
	})
	configs, err := c.Client.TopicConfigs(ctx, names...)
	must(t, err)
	offsets, err := c.Client.CommittedOffsets(ctx, appID, nil, false)
	must(t, err)
	s := new(snapshot)
	for _, name := range names {
		topic := savedTopic{Name: name, ID: fmt.Sprintf("%x", topics[name].ID), Policy: configs[name]["cleanup.policy"]}
		for _, part := range kafka.Partitions(name, topics[name].Partitions) {
			p := savedPartition{Records: readPartition(ctx, t, c, part)}
			if o, ok := offsets[part]; ok {
				p.Committed = &savedOffset{o.Next, o.Metadata}
			}
			topic.Partitions = append(topic.Partitions, p)
		}
		s.Topics = append(s.Topics, topic)
	}
	return s
}

func readPartition(ctx context.Context, t *testing.T, c *kafkatest.Cluster, part kafka.Partition) (records []savedRecord) {
	t.Helper()
	starts, err := c.Client.ListOffsets(ctx, []kafka.Partition{part}, kafka.Start)
	must(t, err)
	ends, err := c.Client.ListOffsets(ctx, []kafka.Partition{part}, kafka.StableEnd)
	must(t, err)
	f := c.Client.NewFetcher(1 << 20)
	defer f.Close()
	must(t, f.Read(ctx, part, starts[part], ends[part], func(chunk kafka.Chunk) error {
		for _, r := range chunk.Clone() {
			records = append(records, savedRecord{r.Offset, r.Time, r.Key, r.Value})
		}
		return nil
	}))
	return records
}
