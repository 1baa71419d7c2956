package state

import (
	"sync/atomic"

	"github.com/braid/braid/internal/record"
)

// Store is what a task needs of either kind of store.
type Store interface {
	// Seal returns the changelog records for all that changed since the last
	// Seal. They stay valid while the store goes on.
	Seal() Changes
	// Applied says that the oldest sealed changes are now in the Space.
	Applied()
	// Dirty estimates the bytes that Seal would return.
	Dirty() int
	// Size is the memory in use.
	Size() int
	// Rows counts what the store holds in memory and in its scratch files.
	Rows() int
	// Shrink gives back some memory, if it can.
	Shrink()
	// Close frees its memory and its scratch files.
	Close()
}

// Changes is what one commit adds to one changelog partition.
type Changes struct {
	Records []record.Record
	// The records of an append-only store are numbered in order. Next is the
	// number after the last of Records. Once they have committed, all records
	// numbered below KeepFrom are dead, in the changelog and in the Space.
	Next, KeepFrom uint64
}

// Budget is the memory that the stores of one instance share.
type Budget struct {
	limit   int64
	used    atomic.Int64
	holders atomic.Int64
}

// NewBudget returns a budget of limit bytes.
func NewBudget(limit int64) *Budget { return &Budget{limit: limit} }

// Used returns the bytes in use.
func (b *Budget) Used() int64 { return b.used.Load() }

// Free returns the bytes left, which can be negative.
func (b *Budget) Free() int64 { return b.limit - b.used.Load() }

// Share is one task's account with the Budget.
type Share struct {
	budget *Budget
	used   int64
}

// Join opens an account.
func (b *Budget) Join() *Share {
	b.holders.Add(1)
	return &Share{budget: b}
}

// Leave closes the account.
func (s *Share) Leave() {
	s.budget.used.Add(-s.used)
	s.budget.holders.Add(-1)
}

// Settle records what the stores use. While the budget is spent and they hold
// more than an even share of it, it shrinks the largest. It reports whether
// that was enough; what cannot be given back is waiting for a commit.
func (s *Share) Settle(stores []Store) bool {
	for {
		var total int64
		var largest Store
		for _, st := range stores {
			total += int64(st.Size())
			if largest == nil || st.Size() > largest.Size() {
				largest = st
			}
		}
		b := s.budget
		b.used.Add(total - s.used)
		s.used = total
		if b.Free() >= 0 || total <= b.limit/b.holders.Load() {
			return true
		}
		before := largest.Size()
		if largest.Shrink(); largest.Size() >= before {
			return false
		}
	}
}
