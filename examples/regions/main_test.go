package main

import (
	"testing"

	"github.com/braid/braid/testdriver"
)

func TestABlockHoldsBothItsEnds(t *testing.T) {
	d := testdriver.New(t, build)
	out := d.Output(located)
	expect := func(address, region string) {
		t.Helper()
		d.Input(requests).Send("r", Request{"r", ip(address)}, d.Now())
		out.Expect(Located{address, region})
	}

	d.Input(blocks).Send("192.0.2.16", Block{ip("192.0.2.16"), ip("192.0.2.31"), "north"}, d.Now())
	expect("192.0.2.15", "unknown")
	expect("192.0.2.16", "north")
	expect("192.0.2.31", "north")
	expect("192.0.2.32", "unknown")

	d.Input(blocks).Send("192.0.2.16", Block{ip("192.0.2.16"), ip("192.0.2.23"), "west"}, d.Now())
	expect("192.0.2.16", "west")
	expect("192.0.2.31", "unknown")
}

func Example() {
	main()
	// Output:
	// example.regions.located:
	// r1 {"ip":"192.0.2.9","region":"north"}
	// r2 {"ip":"192.0.2.200","region":"south"}
	// r3 {"ip":"2001:db8::1","region":"east"}
	// r4 {"ip":"203.0.113.5","region":"unknown"}
}
