package task

import "github.com/braid/braid/internal/millis"

// pace is the part of an Input that decides when it is idle, and when it has
// run too far ahead of its peers.
type pace struct {
	heard    bool  // fed since the last step
	heardAt  int64 // when it was last fed
	recordAt int64 // when it last had a record or a backlog
	idle     bool
	// While all peers are idle, a watermark that follows the clock keeps this
	// distance from it.
	behindClock int64
	following   bool

	// trail holds the watermark after every trailStep records. An input's lead
	// is counted in records, not time, so that a pause bounds state without
	// slowing a replay of sparse data.
	trail      []int64
	sinceTrail int
	// The least watermarks among backlogged peers in other tasks.
	localFloor, remoteFloor int64
	paused                  bool
}

// How far an input may lead, in trail steps: a peer in its own task; and, to
// be shared among the source's partitions, peers in this instance and in
// others, which are heard of only as they commit.
const (
	trailStep  = 256
	rivalLead  = 8
	localLead  = 512
	remoteLead = 4096
)

func (in *Input) consumed(n int, now int64) {
	if in.source == nil || n == 0 {
		return
	}
	in.recordAt, in.idle, in.following = now, false, false
	if in.sinceTrail += n; in.sinceTrail >= trailStep && len(in.source.Peers) > 0 {
		if len(in.trail) == 2*remoteLead {
			in.trail = append(in.trail[:0], in.trail[remoteLead:]...)
		}
		in.trail, in.sinceTrail = append(in.trail, in.watermark), 0
	}
}

// tick applies the wall clock to a source partition.
func (in *Input) tick(b *board, now int64) {
	if in.heard {
		in.heard, in.heardAt = false, now
	}
	if in.source == nil || in.watermark == millis.Max {
		return
	}
	if in.source.ProcessingTime {
		in.watermark = max(in.watermark, now)
		return
	}
	if in.lagging() {
		in.recordAt = now
	}
	timeout := in.source.IdleAfter
	in.idle = timeout > 0 && in.heardAt-in.recordAt >= timeout
	if !in.idle && (!in.source.Shuffled || in.buffered == 0) {
		return
	}
	peers := b.survey(in)
	in.localFloor, in.remoteFloor = peers.localFloor, peers.remoteFloor
	switch {
	case !in.idle:
	case peers.anyActive:
		in.watermark, in.following = max(in.watermark, peers.leastActive), false
	default:
		in.watermark = max(in.watermark, peers.highest)
		in.followClock(now)
	}
}

// followClock moves the watermark on at the clock's pace, counted from the
// last record. It never passes what a record made now could have.
func (in *Input) followClock(now int64) {
	if !in.source.FollowClock || in.watermark == millis.Min {
		return
	}
	if !in.following {
		in.following, in.behindClock = true, max(in.recordAt-in.watermark, in.source.OutOfOrder)
	}
	in.watermark = max(in.watermark, millis.Add(now, -in.behindClock))
}

// ahead reports whether the input should wait for its peers.
func (in *Input) ahead() bool {
	if in.source == nil || in.source.ProcessingTime || in.source.Awaited && !in.loaded {
		return false
	}
	leads := func(floor int64, steps int) bool {
		return len(in.trail) >= steps && in.trail[len(in.trail)-steps] > floor
	}
	for _, rival := range in.rivals {
		if rival.lagging() && leads(rival.watermark, rivalLead) {
			return true
		}
	}
	shares := int(in.source.Partitions)
	return in.source.Shuffled &&
		(leads(in.localFloor, max(localLead/shares, 2*rivalLead)) || leads(in.remoteFloor, max(remoteLead/shares, 16*rivalLead)))
}
