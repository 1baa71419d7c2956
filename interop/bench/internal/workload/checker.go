package workload

import (
	"bytes"
	"fmt"
)

// A Checker compares an engine's output, in any order, with the right results, byte for byte.
type Checker struct {
	workload Workload
	right    []bool // by id: the right result came, and in a table it is the latest
	want     text

	expected, matched, doubled, wrong int
	firstFault                        string
}

// NewChecker returns a checker that has seen no output.
func NewChecker(w Workload) *Checker {
	c := &Checker{workload: w, right: make([]bool, w.ids)}
	for id := range w.ids {
		if c.expect(id) {
			c.expected++
		}
	}
	return c
}

// expect puts the right value for id in c.want, and reports whether there is one.
func (c *Checker) expect(id int) bool {
	want, ok := c.workload.result(c.want[:0], id)
	c.want = want.str(`"}`)
	return ok
}

// Add takes one output record. If that is a right result not seen before, it returns its id.
func (c *Checker) Add(key, value []byte) (id int, fresh bool) {
	name := bytes.TrimPrefix(value, []byte(resultStart))
	if value == nil && c.workload.table {
		name = key
	}
	if len(name) > 0 && name[0] == 'z' {
		return 0, false
	}
	id, ok := parseID(name)
	if !ok || id >= len(c.right) || !c.expect(id) {
		c.fault(&c.wrong, "got %s, which should not be there", value)
		return 0, false
	}
	equal := bytes.Equal(value, c.want)
	switch {
	case equal && !c.right[id]:
		c.right[id] = true
		c.matched++
		return id, true
	case c.workload.table:
		if c.right[id] && !equal {
			c.right[id] = false
			c.matched--
		}
	case equal:
		c.fault(&c.doubled, "got %s twice", value)
	default:
		c.fault(&c.wrong, "got %s, want "+string(c.want), value)
	}
	return 0, false
}

func (c *Checker) fault(counter *int, format string, value []byte) {
	*counter++
	if c.firstFault == "" {
		c.firstFault = fmt.Sprintf(format, value)
	}
}

// parseID reads the nine digits after an id's letter.
func parseID(name []byte) (id int, ok bool) {
	if len(name) < 10 {
		return 0, false
	}
	for _, digit := range name[1:10] {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		id = id*10 + int(digit-'0')
	}
	return id, true
}

// Expected returns the number of results in a complete output.
func (c *Checker) Expected() int { return c.expected }

// Decided reports whether the output is complete, or holds a fault that nothing can mend.
func (c *Checker) Decided() bool { return c.matched == c.expected || c.firstFault != "" }

// Err returns nil if the output so far is exactly the right one.
func (c *Checker) Err() error {
	if c.matched == c.expected && c.firstFault == "" {
		return nil
	}
	example := c.firstFault
	for id := 0; example == ""; id++ {
		if !c.right[id] && c.expect(id) {
			example = fmt.Sprintf("%s is missing", c.want)
		}
	}
	return fmt.Errorf("of %d results, %d missing, %d doubled, %d wrong: %s",
		c.expected, c.expected-c.matched, c.doubled, c.wrong, example)
}
