package runner_test

import (
	"fmt"
	"hash/crc32"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/internal/record"
	"github.com/braid/braid/internal/runner"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

func identity(v string) string { return v }

func pad(l string, r join.Maybe[string]) string { return l + "+" + r.Or("none") }

func (r *rig) leftJoin(right topic, options ...topology.Option) {
	r.build = func(b *topology.Builder) {
		stream.From(b, r.in, options...).IntervalJoin(stream.From(b, right, options...), windows.Between(0, time.Second), join.Left(pad)).To(r.out)
	}
}

func TestUnreachablePartitionNeverGoesIdle(t *testing.T) {
	t.Parallel()
	r := newRig(t, kafkatest.Embedded(t), 1)
	right := r.topic("right", 1)
	r.leftJoin(right, topology.IdleAfter(2*time.Second))
	r.put(right, "a=R@10")
	r.put(r.in, "a=L@5", "b=L@100000")
	fault := r.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Topic: right.Name(), Err: kerr.LeaderNotAvailable, Count: -1})
	in := r.start("")
	eventually(t, "the other input has been silent for the timeout", func() bool {
		tasks := in.Status().Tasks
		return len(tasks) == 1 && tasks[0].Stats != nil && tasks[0].Stats.Inputs[0].Idle
	})
	fault.Remove()
	r.awaitOutput("a=L+R")
}

func TestIdlePartitionFollowsAnotherInstance(t *testing.T) {
	each(t, 2, func(t *testing.T, r *rig) {
		r.leftJoin(r.topic("right", 2), topology.IdleAfter(300*time.Millisecond))
		a, b := r.start(""), r.start("")
		a.awaitReady(runner.Active, 1)
		b.awaitReady(runner.Active, 1)
		if record.Murmur2Partition([]byte("a"), 2) == record.Murmur2Partition([]byte("d"), 2) {
			t.Fatal("the keys share a partition")
		}
		r.put(r.in, "a=L@0", "d=L@100000")
		r.awaitOutput("a=L+none")
	})
}

func TestOrdinaryStopClosesNoWindow(t *testing.T) {
	each(t, 1, func(t *testing.T, r *rig) {
		right := r.topic("right", 1)
		r.leftJoin(right)
		r.put(r.in, "a=L@0", "b=L@1")
		r.put(right, "b=R@2")
		in := r.start("")
		r.awaitOutput("b=L+R")
		in.stop()
		r.put(right, "a=R@3")
		must(t, r.start("", bounded).wait())
		r.awaitOutput("a=L+R", "b=L+R")
	})
}

func TestTablesLoadFirstAndServeAfterARestart(t *testing.T) {
	each(t, 3, func(t *testing.T, r *rig) {
		local, global := r.topic("local", 2), r.topic("global", 2)
		r.build = func(b *topology.Builder) {
			stream.From(b, r.in).
				JoinTable(ktable.From(b, local), identity, join.Left(func(_ string, city join.Maybe[string]) string { return city.Or("?") })).
				JoinGlobal(ktable.Global(b, global), identity, join.Left(pad)).To(r.out)
		}
		r.put(local, "0=x@100", "=y@100")
		r.put(global, "x=X@100", "y=Y@100")
		r.put(r.in, "a=0@50", "b=@50")
		in := r.start("")
		r.awaitOutput("a=x+X", "b=y+Y")
		in.stop()
		in = r.start("")
		r.put(r.in, "c=0@60")
		r.awaitOutput("a=x+X", "b=y+Y", "c=x+X")
		r.put(global, "z=Z@100")
		eventually(t, "the global table is updated", func() bool { return in.Status().Globals[0].Rows == 3 })
	})
}

func TestKeysPlacedByAnotherHashStopOrJoin(t *testing.T) {
	each(t, 4, func(t *testing.T, r *rig) {
		right := r.topic("right", 4)
		var want []string
		for i := range 8 {
			key := fmt.Sprint("k", i)
			r.put(r.in, key+"=L@0")
			r.Write(kafka.Partition{Topic: right.Name(), Index: int32(crc32.ChecksumIEEE([]byte(key)) % 4)}, record.Record{Key: []byte(key), Value: []byte("R")})
			want = append(want, key+"=L+R")
		}
		r.leftJoin(right)
		r.start("").fails(right.Name(), "PartitionedBy")
		r.id, r.out = r.Name("fixed"), r.topic("fixed-out", 1)
		r.leftJoin(right.PartitionedBy(topology.CRC32()))
		must(t, r.start("", bounded).wait())
		r.awaitOutput(want...)
	})
}
