package join_test

import (
	"fmt"

	"github.com/braid/braid/join"
)

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleInner() {
	printJoin(join.Inner(func(item, carrier string) string {
		return item + " by " + carrier
	}))
	// Unordered output:
	// o1: tent by rail
}

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleLeft() {
	printJoin(join.Left(func(item string, carrier join.Maybe[string]) string {
		return item + " by " + carrier.Or("nobody")
	}))
	// Unordered output:
	// o1: tent by rail
	// o2: stove by nobody
}

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleRight() {
	printJoin(join.Right(func(item join.Maybe[string], carrier string) string {
		return item.Or("nothing") + " by " + carrier
	}))
	// Unordered output:
	// o1: tent by rail
	// o3: nothing by air
}

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleFull() {
	printJoin(join.Full(func(item, carrier join.Maybe[string]) string {
		return item.Or("nothing") + " by " + carrier.Or("nobody")
	}))
	// Unordered output:
	// o1: tent by rail
	// o2: stove by nobody
	// o3: nothing by air
}

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleSemi() {
	printJoin(join.Semi[string, string]())
	// Unordered output:
	// o1: tent
}

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleAnti() {
	printJoin(join.Anti[string, string]())
	// Unordered output:
	// o2: stove
}

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleSpec_Where() {
	printJoin(join.Left(func(item string, carrier join.Maybe[string]) string {
		return item + " by " + carrier.Or("nobody")
	}).Where(func(_, carrier string) bool {
		return carrier != "rail" // so the tent is unmatched, not left out
	}))
	// Unordered output:
	// o1: tent by nobody
	// o2: stove by nobody
}

// The orders are o1 (a tent) and o2 (a stove). The shipments are for o1 (by rail)
// and o3 (by air).
func ExampleSpec_WithTimes() {
	printJoin(join.Inner(func(item, carrier string) string {
		return item + " by " + carrier
	}).WithTimes(func(result string, times join.Times) string {
		return fmt.Sprint(result, " after ", times.Right.Sub(times.Left))
	}))
	// Unordered output:
	// o1: tent by rail after 20m0s
}
