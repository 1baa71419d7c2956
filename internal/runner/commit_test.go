package runner_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/internal/runner"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// crashAt stops the app at a step of the first commit that holds a new count.
func (r *rig) crashAt(at runner.Step, dir string, options ...option) {
	var counted, armed atomic.Bool
	r.build = func(b *topology.Builder) {
		r.count(stream.From(b, r.in).KeyBy(func(v string) string { return v }).Repartition().Peek(func(string, string) { counted.Store(true) }))
	}
	sealing := false
	r.hook(func(step runner.Step) error {
		if step == runner.Sealed {
			sealing = counted.Load()
		}
		if sealing && step == at && !armed.Swap(true) {
			return errors.New("crash")
		}
		return nil
	})
	r.send(50)
	r.start(dir, options...).fails("crash")
}

func TestCrashAtEachStepOfACommitGivesTheOutputOnce(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		dir := t.TempDir()
		for _, step := range runner.Steps {
			r.crashAt(step, dir)
		}
		must(t, r.start(dir, bounded).wait())
		r.awaitCounts()
	})
}

func TestAtLeastOnceLosesNothing(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		dir, mode := t.TempDir(), func(c *runner.Config) { c.AtLeastOnce = true }
		for _, step := range runner.Steps {
			r.crashAt(step, dir, mode)
		}
		must(t, r.start(dir, mode, bounded).wait())
		last, surplus := map[string]int{}, 0
		for _, rec := range r.Read(r.out.Name()) {
			n, _ := strconv.Atoi(string(rec.Value))
			if n > last[string(rec.Key)]+1 {
				t.Fatalf("the count of %s was logged before its output %d", rec.Key, n-1)
			}
			last[string(rec.Key)] = n
		}
		for word, sent := range r.sent {
			if surplus += last[word] - sent; last[word] < sent {
				t.Errorf("%s: counted %d of %d", word, last[word], sent)
			}
		}
		if surplus == 0 {
			t.Error("no crash caused a replay")
		}
	})
}

func TestAbortedTransactionGoesBackWithoutReadingSavedStateAgain(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		dir := t.TempDir()
		r.session(dir, 100)
		in := r.start(dir)
		var fenced atomic.Bool
		r.hook(func(step runner.Step) error {
			if step != runner.OffsetsSent || fenced.Swap(true) {
				return nil
			}
			return r.Client.Fence(t.Context(), in.Status().Self.Transactional)
		})
		r.send(100)
		r.awaitCounts()
		if st := in.Status(); st.Aborts != 1 || st.Restored != 0 {
			t.Errorf("%d aborts, %d records restored", st.Aborts, st.Restored)
		}
	})
}

func TestFaultsOfEveryRequestChangeNoResult(t *testing.T) {
	t.Parallel()
	r := newRig(t, kafkatest.Embedded(t, kfake.NumBrokers(3)), 3)
	in := r.start("")
	in.awaitReady(runner.Active, 6)
	for _, key := range []kmsg.Key{kmsg.Produce, kmsg.Fetch, kmsg.AddPartitionsToTxn, kmsg.AddOffsetsToTxn, kmsg.TxnOffsetCommit, kmsg.EndTxn, kmsg.Heartbeat} {
		r.Fake.ControlKey(int16(key), func(kmsg.Request) (kmsg.Response, error, bool) { return nil, errors.New("cut"), true })
		r.send(30)
		r.Fake.ShufflePartitionLeaders()
		r.Fake.RehashCoordinators()
		r.awaitCounts()
	}
	for key, err := range map[kmsg.Key]*kerr.Error{kmsg.EndTxn: kerr.UnknownServerError, kmsg.AddPartitionsToTxn: kerr.InvalidProducerIDMapping, kmsg.Heartbeat: kerr.IllegalGeneration} {
		fault := r.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{key}, Err: err})
		r.send(30)
		eventually(t, "the fault is hit", func() bool { return fault.Hits() > 0 })
		r.awaitCounts()
	}
	r.send(30)
	r.awaitCounts()
	in.stop()
}

func TestIdleAppCommitsNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, kafkatest.Embedded(t), 2)
	in := r.start("")
	r.send(10)
	r.awaitCounts()
	beats := r.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Heartbeat}, Observe: true, Count: -1})
	commits, since := int64(-1), 0
	eventually(t, "three heartbeats pass with no commit", func() bool {
		if now := in.Status().Commits; now != commits {
			commits, since = now, beats.Hits()
		}
		return beats.Hits() >= since+3
	})
}

func TestCleanStopCommitsWhatWasDone(t *testing.T) {
	each(t, 1, func(t *testing.T, r *rig) {
		seen := make(chan string, 1)
		r.build = func(b *topology.Builder) { stream.From(b, r.in).Peek(func(k, _ string) { seen <- k }).To(r.out) }
		r.put(r.in, "a=1")
		in := r.start("", func(c *runner.Config) { c.CommitInterval = time.Hour })
		<-seen
		in.stop()
		r.awaitOutput("a=1")
	})
}

func TestBoundedRunKeepsItsEndAndCannotGoOn(t *testing.T) {
	each(t, 1, func(t *testing.T, r *rig) {
		r.put(r.in, "1=a", "2=b")
		var in atomic.Pointer[instance]
		started := make(chan struct{})
		r.hook(func(step runner.Step) error {
			if <-started; step != runner.Committed {
				return nil
			}
			offsets, err := r.Client.CommittedOffsets(t.Context(), r.id, kafka.Partitions(r.in.Name(), 1), true)
			if len(offsets) > 0 {
				in.Load().cancel()
			}
			return err
		})
		in.Store(r.start("", bounded, func(c *runner.Config) { c.CommitInterval = time.Second }))
		close(started)
		if err := in.Load().wait(); err != nil && !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		r.hook(func(runner.Step) error { return nil })
		r.put(r.in, "3=c")
		must(t, r.start("", bounded).wait())
		r.awaitOutput("a=1", "b=1")
		r.start("").fails("has run to the end")
	})
}

func TestErrorInUserCodeCommitsNothingPastIt(t *testing.T) {
	each(t, 1, func(t *testing.T, r *rig) {
		var broken atomic.Bool
		var outages atomic.Int32
		r.build = func(b *topology.Builder) {
			stream.From(b, r.in).MapRecords(func(rec topology.Record[string, string]) (string, error) {
				if rec.Key == "b" && broken.Load() {
					return "", errors.New("no good")
				}
				if rec.Key == "c" && outages.Add(1) <= 2 {
					return "", fmt.Errorf("registry: %w", serde.ErrUnavailable)
				}
				return rec.Value, nil
			}).To(r.out)
		}
		broken.Store(true)
		r.put(r.in, "a=1", "b=2", "c=3")
		r.start("").fails(r.in.Name()+"[0] offset 1", "no good")
		if slices.Contains(r.output(), "c=3") {
			t.Error("a later record was committed")
		}
		broken.Store(false)
		must(t, r.start("", bounded).wait())
		r.awaitOutput("a=1", "b=2", "c=3")
	})
}

func TestRepartitionIsPurgedOnlyUpToTheCommittedOffset(t *testing.T) {
	each(t, 1, func(t *testing.T, r *rig) {
		var crash atomic.Bool
		held, dir := newGate(), t.TempDir()
		defer held.open()
		r.build = func(b *topology.Builder) {
			r.count(stream.From(b, r.in).KeyBy(func(v string) string { return v }).Repartition().Peek(func(word, _ string) {
				if word == "late" {
					crash.Store(true)
				}
			}))
		}
		r.hook(func(step runner.Step) error {
			if step == runner.Sealed && crash.Load() {
				held.pass()
				return errors.New("crash")
			}
			return nil
		})
		in := r.start(dir)
		r.send(5)
		r.awaitCounts()
		r.put(r.in, "k=late")
		r.sent["late"]++
		<-held.reached
		link := r.internal("repartition")
		eventually(t, "the topic is purged", func() bool { return r.offset(link, kafka.Start) > 0 })
		held.open()
		in.fails("crash")
		r.hook(func(runner.Step) error { return nil })
		r.start(dir)
		r.awaitCounts()
	})
}

func TestAStopWithAllCommittedSavesTheStateWithoutATransaction(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		dir := t.TempDir()
		in := r.start(dir)
		r.send(100)
		r.awaitCounts()
		for commits := int64(-1); commits != in.Status().Commits; time.Sleep(time.Second) {
			commits = in.Status().Commits
		}
		r.hook(func(step runner.Step) error { return fmt.Errorf("a commit came to step %s", step) })
		in.stop()
		r.hook(func(runner.Step) error { return nil })
		if restored := r.session(dir, 1); restored != 0 {
			t.Errorf("%d records were restored", restored)
		}
	})
}
