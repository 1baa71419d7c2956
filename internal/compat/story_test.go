package compat

// An input is one record, at a second after the epoch. An empty key or value is a null.
type input struct {
	topic, key, value string
	second            int
}

// The fixtures were written after these records. Keys a and d lie on different partitions.
var (
	before = []input{
		{"left", "a", "l1", 5}, {"left", "d", "l2", 6},
		{"right", "a", "r1", 10}, {"right", "d", "r2", 50},
		{"people", "a", "oslo", 0}, {"people", "d", "rome", 0}, {"people", "f", "oslo", 0},
		{"cities", "oslo", "Oslo", 0}, {"cities", "rome", "Rome", 0},
		{"rates", "a", "v1", 0}, {"rates", "a", "v2", 8},
		{"leases", "a", "old", 0},
		{"codes", "x", "X", 0},
		{"jobs", "a", "j1", 1},
		{"strays", "", "s1", 5}, {"stray-rates", "a", "v1", 0},
		{"members", "a", "bad", 0}, {"members", "d", "old", 0},
	}
	behindTheLookup = []input{{"jobs", "a", "j2", 2}, {"jobs", "a", "j3", 3}}
)

// after is what a resumed app is given.
var after = []input{
	{"left", "a", "l3", 15},
	{"right", "d", "r3", 45}, {"right", "a", "r4", 18},
	{"people", "d", "rome", 1}, {"people", "e", "oslo", 1}, {"people", "f", "", 1},
	{"cities", "rome", "Roma", 1}, {"cities", "bern", "Bern", 1},
	{"leases", "b", "new", 200},
	{"members", "a", "good", 1},
}

// remaining is each operator's output from then to the end of the input, worked
// out from the records above.
var remaining = map[string][]string{
	// r1 met l1 before the stop, so it is not padded.
	"interval":    {"a l1+r4", "a l3+r4", "d l2+none", "d none+r2", "d none+r3"},
	"window-join": {"a l1+r1", "a l1+r4", "a l3+r1", "a l3+r4", "d l2+r2", "d l2+r3"},
	"cogroup":     {"a [l1 l3] [r1 r4]", "d [] [r3 r2]", "d [l2] []"},
	"regular": {
		"a l1+r4 of 7a67e768.0.0 and b4ca7514.0.1", "a l3+r1 of 7a67e768.0.1 and b4ca7514.0.0",
		"a l3+r4 of 7a67e768.0.1 and b4ca7514.0.1", "d l2+r3 of 7a67e768.1.0 and b4ca7514.1.1",
	},
	"count":      {"a 2"},
	"distinct":   nil, // l3 repeats the key of l1
	"tumbling":   {"a l1+l3 from 0s", "d l2 from 0s"},
	"session":    {"a l1+l3 from 5s", "d l2 from 6s"},
	"sliding":    {"a l1 from -15s", "a l1+l3 from -5s", "a l3 from 5.001s", "d l2 from -14s"},
	"table-join": {"a oslo+l1+l3", "d rome+l2"},
	"foreign":    {"d rome+Roma", "e oslo+Oslo", "f deleted"},
	"join-on":    {"d+rome rome+Roma", "e+oslo oslo+Oslo", "f+oslo deleted"},
	"regroup":    {"oslo 2", "rome 1"},
	"suppress":   {"e oslo", "f deleted"},
	"expire":     {"a deleted", "b new"},
	"table":      {"a l3+oslo"},
	"waiting":    {"a l1+Bern", "a l3+Bern", "d l2+Bern"},
	"skewed":     {"a l3+Oslo"},
	"as-of":      {"a l1+v1", "a l3+v2", "d l2+none"},
	"global":     {"a l3+X"},
	"process": {
		"a seen l1l3, slot l1, version l1", "a seen l1l3, slot l3, version l3", "a wall clock",
		"d seen l2, slot l2, version l2", "d wall clock",
	},
	"null-window":  {" none+S1", " s1+none"},
	"null-session": {" none+S1", " s1+none"},
	"null-as-of":   {" s1+v1"},
	"bad-member":   {"all +old+good"},
	// j1 was pending, and j2 and j3 lay unread in a repartition topic.
	"lookup": {"a j1+answer at 1s with j1", "a j2+answer at 2s with j2", "a j3+answer at 3s with j3"},
}
