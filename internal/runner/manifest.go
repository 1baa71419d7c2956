package runner

import (
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/task"
)

const (
	manifestVersion = 1
	startAfresh     = "reset the app, or use a new application id"
	acceptLoss      = "to go on without it, run once with app.AcceptDataLoss"
)

// entry is the value of one record of the manifest topic, whose key is
// "kind/name". With a record per entry, instances that start together need not
// take turns.
type entry struct {
	Version    int    `json:"version"`
	Kind       string `json:"kind"`
	Name       string `json:"name"`
	Codec      string `json:"codec"`
	Partitions int32  `json:"partitions"`
	// Incarnation is the id of the topic that holds the data.
	Incarnation string `json:"incarnation"`
}

func (s *Setup) topicOf(e entry) string {
	switch e.Kind {
	case "store":
		return ChangelogTopic(s.id, e.Name)
	case "repartition":
		return RepartitionTopic(s.id, e.Name)
	}
	return e.Name
}

func (s *Setup) manifest() map[string]entry {
	entries := map[string]entry{}
	for _, m := range s.Plan.Manifest {
		e := entry{Version: manifestVersion, Kind: m.Kind, Name: m.Name, Codec: m.Codec, Partitions: m.Partitions}
		e.Incarnation = incarnation(s.Topics[s.topicOf(e)])
		entries[e.Kind+"/"+e.Name] = e
	}
	return entries
}

func (s *Setup) readManifest(ctx context.Context, client *kafka.Client) error {
	s.recorded = map[string]entry{}
	part := kafka.Partition{Topic: ManifestTopic(s.id)}
	if _, exists := s.Topics[part.Topic]; !exists {
		return nil
	}
	starts, ends, err := bounds(ctx, client, []kafka.Partition{part})
	if err != nil {
		return err
	}
	f := client.NewFetcher(1 << 20)
	defer f.Close()
	return f.Read(ctx, part, starts[part], ends[part], func(chunk kafka.Chunk) error {
		for _, r := range chunk.Records {
			if r.Value == nil {
				delete(s.recorded, string(r.Key))
				continue
			}
			var e entry
			err := json.Unmarshal(r.Value, &e)
			if e.Version > manifestVersion {
				return fmt.Errorf("%s has format version %d, and this program reads only %d (upgrade Braid)", part.Topic, e.Version, manifestVersion)
			}
			if err != nil || e.Version < 1 {
				return fmt.Errorf("%s offset %d is not a manifest entry (%s)", part, r.Offset, startAfresh)
			}
			s.recorded[string(r.Key)] = e
		}
		return nil
	})
}

func bounds(ctx context.Context, client *kafka.Client, parts []kafka.Partition) (starts, ends map[kafka.Partition]int64, err error) {
	if starts, err = client.ListOffsets(ctx, parts, kafka.Start); err == nil {
		ends, err = client.ListOffsets(ctx, parts, kafka.End)
	}
	return starts, ends, err
}

// checkManifest refuses a change that would orphan or misread committed data.
func (s *Setup) checkManifest(ctx context.Context, client *kafka.Client, cfg Config) error {
	if err := s.readManifest(ctx, client); err != nil {
		return err
	}
	now := s.manifest()
	var errs []error
	for _, key := range slices.Sorted(maps.Keys(s.recorded)) {
		was := s.recorded[key]
		switch is, kept := now[key]; {
		case !kept:
			errs = append(errs, fmt.Errorf("%s %q is no longer in the topology, which would orphan its data (put it back under that name, %s)", was.Kind, was.Name, startAfresh))
		case is.Partitions != was.Partitions && was.Kind == "source":
			// Every other count follows from this one.
			errs = []error{fmt.Errorf("topic %q had %d partitions and now has %d, so its keys no longer lie with their state (%s)", was.Name, was.Partitions, is.Partitions, startAfresh)}
			return s.ifCommitted(ctx, client, errs)
		case is.Partitions != was.Partitions:
			errs = append(errs, fmt.Errorf("%s %q had %d partitions and would now have %d (undo the change, %s)", was.Kind, was.Name, was.Partitions, is.Partitions, startAfresh))
		case is.Codec != was.Codec:
			errs = append(errs, fmt.Errorf("%s %q was written as %s and would be read as %s (undo the change, %s)", was.Kind, was.Name, was.Codec, is.Codec, startAfresh))
		case is.Incarnation != was.Incarnation && cfg.AcceptDataLoss:
			cfg.Log.Warn("going on without the data of a topic that was deleted", "topic", s.topicOf(was))
		case is.Incarnation != was.Incarnation:
			errs = append(errs, fmt.Errorf("topic %q has been deleted since the app last ran, and its data is lost (%s; %s)", s.topicOf(was), startAfresh, acceptLoss))
		}
	}
	return s.ifCommitted(ctx, client, errs)
}

// ifCommitted drops the errors of an app that has committed nothing, and so is
// free to change.
func (s *Setup) ifCommitted(ctx context.Context, client *kafka.Client, errs []error) error {
	if len(errs) == 0 {
		return nil
	}
	offsets, err := client.CommittedOffsets(ctx, s.id, nil, false)
	if err != nil {
		return err
	}
	for _, o := range offsets {
		if p, err := task.ReadProgress(o.Metadata); err != nil || p.Known {
			return errors.Join(errs...)
		}
	}
	return nil
}

func (s *Setup) recordManifest(ctx context.Context, client *kafka.Client) error {
	batch, now := kafka.Batch{Partition: kafka.Partition{Topic: ManifestTopic(s.id)}}, s.manifest()
	for key := range s.recorded {
		if _, kept := now[key]; !kept {
			batch.Records = append(batch.Records, record.Record{Key: []byte(key), Time: time.Now().UnixMilli()})
		}
	}
	for key, e := range now {
		if s.recorded[key] == e {
			continue
		}
		value, err := json.Marshal(e)
		if err != nil {
			return fmt.Errorf("record %s %q in the manifest: %w", e.Kind, e.Name, err)
		}
		batch.Records = append(batch.Records, record.Record{Key: []byte(key), Value: value, Time: time.Now().UnixMilli()})
	}
	if len(batch.Records) == 0 {
		return nil
	}
	p, err := client.NewProducer(ctx, kafka.ProducerConfig{})
	if err == nil {
		_, err = p.Send(ctx, []kafka.Batch{batch})
	}
	return err
}
