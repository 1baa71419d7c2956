package monitor

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/braid/braid/internal/millis"
	"github.com/braid/braid/internal/task"
	"github.com/braid/braid/internal/text"
)

const (
	// A silent partition stalls an operator only if another is this far past it
	// in event time. Inputs that all fell silent together are merely quiet.
	stallLead = 5 * time.Second
	// A backlog is worth naming from this many records, or, where only its
	// watermark is known, from this far behind.
	backlogRecords = 10_000
	backlogLead    = time.Minute
)

// expiresOnly lists the kinds of operator whose results do not wait for the watermark.
var expiresOnly = []string{"materialize", "distinct", "expire", "regular-join"}

// newest is the latest event time that a partition has reached.
func (in *input) newest() int64 { return millis.Add(in.Watermark, in.source.OutOfOrder) }

// timeHold names the partition on which an operator's watermark rests.
func (s *survey) timeHold(v task.Vertex) (worst Hold) {
	if slices.Contains(expiresOnly, v.Kind) {
		return worst
	}
	all := slices.DeleteFunc(s.inputsOf(v.Timed), func(in *input) bool { return in.source.ProcessingTime })
	// With no repartition on the way, each task waits only for its own partitions.
	shuffled := slices.ContainsFunc(all, func(in *input) bool { return in.source.Shuffled || in.task.Sub != v.Sub })
	groups := map[int][]*input{}
	for _, in := range all {
		if shuffled {
			groups[0] = append(groups[0], in)
		} else {
			groups[in.task.Partition] = append(groups[in.task.Partition], in)
		}
	}
	var longest time.Duration
	var stalling []string
	for _, number := range slices.Sorted(maps.Keys(groups)) {
		h, waited := s.judge(groups[number], all, s.buffered(v, number, shuffled))
		if h.Level == Stalled {
			stalling = append(stalling, h.Partitions...)
		}
		if h.Text != "" && (worst.Text == "" || cmp.Or(compareBools(h.Level == Stalled, worst.Level == Stalled), cmp.Compare(waited, longest)) > 0) {
			worst, longest = h, waited
		}
	}
	if slices.Sort(stalling); len(stalling) > 0 {
		worst.Partitions = slices.Compact(stalling)
	}
	if others := len(worst.Partitions) - 1; others > 0 {
		worst.Text += fmt.Sprintf(" (and for %s)", text.Count(others, "other partition"))
	}
	return worst
}

// buffered reports whether the operator holds rows here, in one task or in any.
func (s *survey) buffered(v task.Vertex, number int, anyTask bool) bool {
	for _, t := range s.Tasks {
		if t.Stats != nil && (anyTask || t.ID.Partition == number) &&
			slices.ContainsFunc(t.Stats.Operators, func(o task.OperatorStats) bool { return o.Operator.ID == v.ID && o.Rows > 0 }) {
			return true
		}
	}
	return false
}

// slowest returns the partition with the least watermark. On a tie, one that is
// not idle is to blame, and then the one that has been silent for longest.
func slowest(inputs []*input) *input {
	return slices.MinFunc(inputs, func(a, b *input) int {
		return cmp.Or(cmp.Compare(a.Watermark, b.Watermark), compareBools(a.Idle, b.Idle), cmp.Compare(b.Silent/1000, a.Silent/1000))
	})
}

// judge explains one group of partitions, of all that feed the operator.
func (s *survey) judge(group, all []*input, buffered bool) (h Hold, waited time.Duration) {
	front := slices.MaxFunc(group, func(a, b *input) int { return cmp.Compare(a.newest(), b.newest()) }).newest()
	behind := func(in *input, lead time.Duration) bool {
		return front != millis.Min && (in.Watermark == millis.Min || in.newest() <= millis.Add(front, -lead.Milliseconds()))
	}
	in := slowest(group)
	if in.Idle {
		// An idle partition follows the slowest of those that are not, in any task.
		active := slices.DeleteFunc(slices.Clone(all), func(in *input) bool { return in.Idle || in.Watermark == millis.Max })
		if len(active) == 0 {
			if buffered && !in.source.FollowClock && in.Watermark != millis.Min {
				h = Hold{Level: Waiting, Text: "every input is idle, so event time stands still until a newer record comes (topology.FollowClock lets the clock move it)"}
			}
			return h, 0
		}
		in, group = slowest(active), active
	}
	h = Hold{Level: Waiting, Partitions: []string{in.name()}, Text: "waiting for " + in.place() + ": "}
	switch waited = in.silence(); {
	case in.Watermark == millis.Max || !in.known && in.elsewhere == "":
		return Hold{}, 0 // a restore has a sentence of its own
	case !in.known && behind(in, stallLead):
		h.Text += "nothing has been committed for it yet"
	case in.lag() >= backlogRecords:
		h.Text += "catching up, " + text.Count(in.lag(), "record") + " to go"
	case in.lagging && in.elsewhere != "" && waited >= stallAfter:
		h.Level, h.Text = Stalled, h.Text+"it has a backlog, but no progress for "+lasting(waited)
	case in.lagging && in.elsewhere != "" && behind(in, backlogLead):
		h.Text += "catching up"
	case in.lagging || waited < noticeAfter || !buffered && !behind(in, stallLead):
		return Hold{}, 0
	default:
		h.Text += "no record for " + lasting(waited) + in.outlook()
		if behind(in, stallLead) {
			h.Level = levelAfter(waited)
		}
		for _, other := range group {
			if other != in && other.state() == Silent && behind(other, stallLead) {
				h.Partitions = append(h.Partitions, other.name())
			}
		}
	}
	return h, waited
}

// outlook says when a silent partition will stop holding others back.
func (in *input) outlook() string {
	left := time.Duration(in.IdleAfter-in.Silent) * time.Millisecond
	switch {
	case in.IdleAfter == 0:
		return ", and it never goes idle (topology.IdleAfter is 0)"
	case left < time.Second:
		return ", idle as soon as its broker confirms that"
	case in.elsewhere != "":
		// Its silence may have begun before this instance was watching.
		return " or more, idle within " + lasting(left)
	}
	return ", idle in " + lasting(left)
}
