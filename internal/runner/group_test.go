package runner_test

import (
	"errors"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/braid/braid/internal/assign"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/internal/runner"
	"github.com/braid/braid/internal/state"
)

func named(id string) option {
	return func(c *runner.Config) { c.InstanceID, c.Address = id, "http://"+id }
}

// busy keeps sending records until done.
func (r *rig) busy(what string, done func() bool) {
	r.t.Helper()
	eventually(r.t, what, func() bool { r.send(23); return done() })
}

func emitted(in *instance) map[assign.Task]int64 {
	counts := map[assign.Task]int64{}
	for _, t := range in.Status().Tasks {
		if t.Stats != nil {
			for _, n := range t.Stats.Emitted {
				counts[t.ID] += n
			}
		}
	}
	return counts
}

func TestInstancesComeAndGoUnderLoad(t *testing.T) {
	each(t, 6, func(t *testing.T, r *rig) {
		a := r.start("")
		r.send(200)
		r.awaitCounts()
		b, c := r.start(""), r.start("")
		r.busy("three share the tasks", func() bool {
			return a.ready(runner.Active) == 4 && b.ready(runner.Active) == 4 && c.ready(runner.Active) == 4
		})
		r.awaitCounts()
		a.stop()
		r.busy("two share the tasks", func() bool { return b.ready(runner.Active) == 6 && c.ready(runner.Active) == 6 })
		r.awaitCounts()
		if aborts := a.Status().Aborts + b.Status().Aborts + c.Status().Aborts; aborts > 0 {
			t.Errorf("%d transactions were aborted", aborts)
		}
	})
}

func TestUnmovedTasksStayOpenAndOwnersAreKnown(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		a := r.start("", named("a"))
		r.send(200)
		r.awaitCounts()
		before := emitted(a)
		b := r.start("", named("b"))
		b.awaitReady(runner.Active, 2)
		a.awaitReady(runner.Active, 2)
		for id, n := range emitted(a) {
			if n == 0 || n != before[id] {
				t.Errorf("task %v was opened again: it had emitted %d, and now %d", id, before[id], n)
			}
		}
		rows := 0
		for _, task := range b.Status().Tasks {
			if task.Role != runner.Active || len(task.Stores) == 0 {
				continue
			}
			eventually(t, "a knows that b has the task", func() bool { owner, self, _ := a.Owner(task.ID); return !self && owner.Address == "http://b" })
			read := func(space state.Reader) error {
				return space.Scan(nil, nil, false, func(_, _ []byte) bool { rows++; return true })
			}
			must(t, b.Read(task.ID, task.Stores[0].Store, read))
			if err := a.Read(task.ID, task.Stores[0].Store, read); !errors.Is(err, runner.ErrNotRunning) {
				t.Errorf("the old owner answers with %v", err)
			}
		}
		if rows == 0 {
			t.Error("the new owner has no state")
		}
	})
}

func TestStandbyTakesOverWithNoRestore(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		standby := func(c *runner.Config) { c.Standbys = 1 }
		a, b := r.start("", standby), r.start("", standby)
		a.awaitReady(runner.Active, 2)
		b.awaitReady(runner.Active, 2)
		b.awaitReady(runner.Standby, 1)
		r.send(200)
		r.awaitCounts()
		var copied assign.Task
		var level int64
		eventually(t, "the standby is level", func() bool {
			for _, task := range b.Status().Tasks {
				if task.Role == runner.Standby {
					part := kafka.Partition{Topic: task.Stores[0].Changelog, Index: int32(task.ID.Partition)}
					ends, err := r.Client.ListOffsets(kafkatest.Context(t), []kafka.Partition{part}, kafka.End)
					copied, level = task.ID, ends[part]
					return err == nil && ends[part] > 0 && task.Stores[0].Position == ends[part]
				}
			}
			return false
		})
		a.stop()
		b.awaitReady(runner.Active, 4)
		for _, task := range b.Status().Tasks {
			if task.ID == copied && task.Stores[0].From < level {
				t.Errorf("the standby was at %d, and the task restored from %d", level, task.Stores[0].From)
			}
		}
		r.send(200)
		r.awaitCounts()
	})
}

func TestStaticMemberRestartsWithNoRebalance(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		dir, patient := t.TempDir(), func(c *runner.Config) { c.SessionTimeout = kafkatest.Patience }
		a := r.start("", named("a"), patient)
		a.awaitReady(runner.Active, 4)
		b := r.start(dir, named("b"), patient)
		b.awaitReady(runner.Active, 2)
		r.send(50)
		r.awaitCounts()
		var rebalances int64
		eventually(t, "the group is stable", func() bool {
			rebalances = a.Status().Rebalances
			info, err := r.Client.DescribeGroup(kafkatest.Context(t), r.id)
			return err == nil && info.State == "Stable" && len(a.Status().Tasks) == 2 && len(b.Status().Tasks) == 2
		})
		b.stop()
		r.send(50)
		b = r.start(dir, named("b"), patient)
		r.awaitCounts()
		// The embedded broker rebalances for any change of subscription.
		if got := a.Status().Rebalances; got != rebalances && r.Fake == nil {
			t.Errorf("%d more rebalances", got-rebalances)
		}
		r.start("", named("b"), patient)
		b.fails("same instance id")
	})
}

func TestZombieIsFenced(t *testing.T) {
	for _, step := range []runner.Step{runner.Sealed, runner.ChangelogWritten, runner.OffsetsSent} {
		t.Run(string(step), func(t *testing.T) {
			each(t, 2, func(t *testing.T, r *rig) {
				zombie, paused := r.start("", named("zombie")), newGate()
				defer paused.open()
				r.send(50)
				r.awaitCounts()
				var armed atomic.Bool
				r.hook(func(at runner.Step) error {
					if at == step && armed.Load() {
						paused.pass()
					}
					return nil
				})
				armed.Store(true)
				r.send(50)
				<-paused.reached
				other := r.start("")
				eventually(t, "both are in the group", func() bool { return len(other.Status().Members) == 2 })
				// To the group, this is what a session timeout does.
				admin, err := kgo.NewClient(kgo.SeedBrokers(r.Brokers...))
				must(t, err)
				defer admin.Close()
				evict := kmsg.LeaveGroupRequest{Group: r.id, Members: []kmsg.LeaveGroupRequestMember{{InstanceID: new("zombie")}}}
				_, err = evict.RequestWith(kafkatest.Context(t), admin)
				must(t, err)
				eventually(t, "another takes over", func() bool { return other.ready(runner.Active) >= 2 })
				paused.open()
				eventually(t, "the zombie's commit fails", func() bool { return zombie.Status().Aborts > 0 })
				r.send(50)
				r.awaitCounts()
			})
		})
	}
}

func TestBoundedRunEndsOnEveryInstance(t *testing.T) {
	each(t, 4, func(t *testing.T, r *rig) {
		held := newGate()
		defer held.open()
		r.hook(func(runner.Step) error { held.pass(); return nil })
		r.send(2000)
		a, b := r.start("", bounded), r.start("", bounded)
		eventually(t, "both are in the group", func() bool { return len(a.Status().Members) == 2 || len(b.Status().Members) == 2 })
		held.open()
		must(t, errors.Join(a.wait(), b.wait()))
		r.awaitCounts()
	})
}
