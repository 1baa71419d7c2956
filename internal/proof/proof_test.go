// Package proof checks the joins and windows against SQLite, on random
// topologies, inputs and schedules. It uses the public API alone.
//
// A seed fixes a case. Each operator of the case is given twice, as calls of
// the DSL and as SQL, and the output of every one is compared.
//
//	BRAID_PROOF_CASES=20000 go test ./internal/proof                  more cases of each family
//	BRAID_PROOF_SEED=17 go test ./internal/proof -run SQLite/interval one case again
package proof

import (
	"os"
	"slices"
	"strconv"
	"testing"
)

// Each family ends its topologies with one kind of operator. What feeds that
// can be any of the others.
var families = []struct {
	name string
	keys int64 // the most; a table has no more rows than that
	last func(c *trial, depth int) *node
}{
	{"interval", 4, (*trial).intervalJoin},
	{"window-join", 4, (*trial).windowJoin},
	{"cogroup", 4, (*trial).coGroup},
	{"window-close", 4, (*trial).closedWindows},
	{"window-updates", 4, (*trial).updatedWindows},
	{"recount", 4, (*trial).recount},
	{"regular", 4, (*trial).regularJoin},
	{"as-of", 4, (*trial).asOfJoin},
	{"current-row", 4, (*trial).currentJoin},
	{"global", 8, (*trial).globalJoin},
	{"primary-key", 8, (*trial).primaryJoin},
	{"foreign-key", 8, (*trial).foreignJoin},
	{"any-columns", 8, (*trial).joinOn},
	{"group-by", 8, (*trial).groupBy},
}

func TestResultsEqualSQLite(t *testing.T) {
	first, count := uint64(1), uint64(casesPerFamily)
	if testing.Short() {
		count = 20
	}
	if n, set := setting(t, "BRAID_PROOF_CASES"); set {
		count = n
	}
	if seed, set := setting(t, "BRAID_PROOF_SEED"); set {
		first, count = seed, 1
	}
	for _, family := range families {
		t.Run(family.name, func(t *testing.T) {
			t.Parallel()
			db, dir, results := openOracle(t), t.TempDir(), 0
			for seed := first; seed < first+count; seed++ {
				c := newTrial(family.name, family.keys, seed)
				last := family.last(c, c.depth)
				want := db.answer(c)
				results += len(want[last.name])
				if c.check(want, dir) != nil {
					c.shrink(func() bool { return c.check(db.answer(c), dir) != nil })
					t.Fatalf("BRAID_PROOF_SEED=%d fails; without the records that make no difference:\n%v\n%v", seed, c, c.check(db.answer(c), dir))
				}
			}
			if count >= 20 && uint64(results) < count {
				t.Errorf("%d cases had only %d results, which proves little", count, results)
			}
		})
	}
}

func setting(t *testing.T, name string) (n uint64, set bool) {
	text := os.Getenv(name)
	if text == "" {
		return 0, false
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		t.Fatalf("%s must be a whole number: %v", name, err)
	}
	return n, true
}

// shrink removes runs of records, ever shorter, for as long as the case fails.
func (c *trial) shrink(fails func() bool) {
	for run := 256; run > 0; run /= 2 {
		for _, in := range c.topics {
			for end := len(in.records); end >= run; end -= run {
				before := in.records
				if in.records = slices.Concat(before[:end-run], before[end:]); !fails() {
					in.records = before
				}
			}
		}
	}
}
