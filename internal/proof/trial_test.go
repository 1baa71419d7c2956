package proof

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// A val is the value of every stream and table, so that any operator can feed
// any other. ID shows what it was made of, and N drives predicates, foreign
// keys and sums.
type val struct {
	ID string
	N  int64
	At int64 // its event time, where an operator needs that in the value
}

type (
	flow  = stream.Stream[string, val]
	table = ktable.Table[string, val]
)

// A trial is one case: a topology, its input and how it is run.
type trial struct {
	*rand.Rand
	nodes  []*node
	topics []*topic

	depth   int   // of the operators before the last
	size    int   // the most records in a topic
	keys    int64 // how many there are
	epoch   int64 // about when the records start
	spread  int   // the most partitions in a topic
	phases  int   // the instalments in which input comes
	settles bool  // the last instalment is processed before the input ends
	// preloaded is set while the inputs of a table are made whose records must
	// all be there at the first start, since its timing would show.
	preloaded bool

	schedule        uint64 // the driver's seed, or 0 for none
	crashes, onDisk bool
	budget          int64
}

// A node is an operator, as DSL and as SQL.
type node struct {
	name, says string
	// sql fills in the node's rows, and result reads them as they are compared.
	sql    []string
	result string
	// clock lists the topics whose least watermark is the node's. It is nil if
	// rows can be held up on their way here.
	clock     []string
	judged    bool // some operator can find its rows late
	transient bool // its state is bounded by time

	// add adds the operator, and sets those of the fields below that apply.
	add     func(*topology.Builder)
	flow    flow
	table   table
	regroup func(by func(val) string, count bool, name topology.Option) table
	read    reader
}

func newTrial(family string, keys int64, seed uint64) *trial {
	c := &trial{Rand: rand.New(rand.NewPCG(seed, uint64(crc32.ChecksumIEEE([]byte(family)))))}
	c.depth, c.size, c.keys = pick(c, 0, 0, 0, 1, 1, 2), pick(c, 6, 14, 24), c.between(keys/4, keys)
	if c.depth == 2 {
		c.size = min(c.size, 14)
	}
	if c.oneIn(60) {
		c.depth, c.size, c.keys = 0, 400, 9
	}
	c.epoch, c.spread = pick[int64](c, -1000, -12, 0, 1_700_000_000_000), pick(c, 1, 2, 4, 4)
	c.phases, c.settles = pick(c, 1, 1, 3, 6, 12), c.oneIn(2)
	if !c.oneIn(8) {
		c.schedule, c.crashes = 1+c.Uint64N(1<<20), c.oneIn(2)
	}
	c.onDisk, c.budget = c.oneIn(40), pick[int64](c, 0, 2000, 64<<20, 64<<20)
	return c
}

func pick[T any](c *trial, from ...T) T { return from[c.IntN(len(from))] }

func (c *trial) oneIn(n int) bool { return c.IntN(n) == 0 }

func (c *trial) between(low, high int64) int64 { return low + c.Int64N(high-low+1) }

func ms(n int64) time.Duration { return time.Duration(n) * time.Millisecond }

func (c *trial) node(format string, args ...any) *node {
	n := &node{name: fmt.Sprint("n", len(c.nodes)), says: fmt.Sprintf(format, args...)}
	c.nodes = append(c.nodes, n)
	return n
}

func (n *node) String() string { return n.name }

func (n *node) named() topology.Option { return topology.Named(n.name) }

// keyName names the keys "", "1", "2" and so on.
func keyName(i int64) string { return strings.TrimPrefix(strconv.FormatInt(i, 10), "0") }

// ref is a value's foreign key, which can be null. refSQL is the same in SQL.
func (c *trial) ref(v val) (string, bool) {
	i := v.N % (c.keys + 1)
	return keyName(i), i < c.keys
}

func (c *trial) refSQL(n string) string {
	return fmt.Sprintf("ltrim(nullif(%s %% %d, %d), '0')", n, c.keys+1, c.keys)
}

func (c *trial) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "driver seed %d, crashes %t, on disk %t, budget %d, %d instalments, run before the drain %t, ref = N %% %d (%d is null)\n",
		c.schedule, c.crashes, c.onDisk, c.budget, c.phases, c.settles, c.keys+1, c.keys)
	for _, n := range c.nodes {
		fmt.Fprintf(&b, "%s = %s\n", n.name, n.says)
	}
	for _, in := range c.topics {
		b.WriteString(in.String())
	}
	return b.String()
}
