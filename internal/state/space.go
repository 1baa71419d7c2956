// Package state keeps what operators remember.
//
// Committed state lives in a Space, one per store and partition, which is a
// local copy of the store's changelog. A task works on a Keyed or a Log store
// over its Space: these hold hot and recent state in memory, under the
// instance's Budget. Now and then a store writes the changes of many commits to
// a Draft. The host commits that after the changelog has committed, so a Space
// can be behind its changelog, but never holds uncommitted data.
package state

import "github.com/braid/braid/internal/record"

// DB holds the spaces of one instance. It is safe for concurrent use.
type DB interface {
	// Space returns the space of a store's partition, empty if it is new.
	Space(store string, partition int32) Space
	// Spaces lists the spaces that have a checkpoint.
	Spaces() ([]SpaceID, error)
	// Scratch returns a folder for files that need not survive the process,
	// or "" to keep them in memory.
	Scratch() string
	// Flush makes all that was applied survive a crash. Without it a crash
	// takes each space back to some earlier checkpoint.
	Flush() error
	// Close flushes and closes the DB.
	Close() error
}

// SpaceID names a space.
type SpaceID struct {
	Store     string
	Partition int32
}

// Reader reads committed state. Slices given to callbacks are valid only
// during the call.
type Reader interface {
	// Get appends the value of key to dst.
	Get(dst, key []byte) (value []byte, found bool, err error)
	// Scan visits the keys in [lo, hi), in order or in reverse, until visit
	// returns false. A nil hi means no upper bound.
	Scan(lo, hi []byte, reverse bool, visit func(key, value []byte) bool) error
}

// Space is the committed state of one partition of one store. Reads may run
// beside Apply.
type Space interface {
	Reader
	// Checkpoint returns how far the changelog has been applied.
	Checkpoint() (cp Checkpoint, found bool, err error)
	// Apply applies committed changelog records and moves the checkpoint, as
	// one atomic step. A record with a nil value deletes its key.
	Apply(records []record.Record, cp Checkpoint) error
	// Draft begins a change of about size bytes.
	Draft(size int) Draft
	// Trim drops the records of an append-only store that are numbered below
	// keepFrom. It may put that off.
	Trim(keepFrom uint64) error
	// Wipe empties the space and removes its checkpoint.
	Wipe() error
}

// Draft is a change to a Space that shows only once it is committed.
type Draft interface {
	// Put copies in a changelog record. Keys must ascend. A failure is kept for
	// Commit to report.
	Put(key, value []byte)
	// Commit does as Space.Apply does.
	Commit(cp Checkpoint) error
	// Discard frees a draft that will not be committed. After Commit it does
	// nothing.
	Discard()
}

// Checkpoint ties a space to its changelog. The host fills and reads it.
type Checkpoint struct {
	// Offset is the next changelog offset to apply.
	Offset int64
	// Changelog identifies this incarnation of the topic, so that one that
	// was deleted and made again is noticed.
	Changelog string
	// Time is when the space was last known to be level with the changelog,
	// in Unix milliseconds. Tombstones may be gone from a changelog that has
	// run on for longer than its delete.retention.ms.
	Time int64
}

// Fault is the panic by which a store reports that its disk failed or its data
// is damaged. Operators have no answer to either; the task turns it into an
// error.
type Fault struct{ Err error }

func must(err error) {
	if err != nil {
		panic(Fault{err})
	}
}
