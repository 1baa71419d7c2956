// Regions finds the region of each request's IP address in a table of address
// blocks, by a range join that takes logarithmic time.
//
//	go run ./examples/regions [--brokers HOST:PORT]
package main

import (
	"net/netip"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

// Request is keyed by its ID.
type Request struct {
	ID string     `json:"id"`
	IP netip.Addr `json:"ip"`
}

// Block is the addresses from First to Last. It is keyed by First.
type Block struct {
	First  netip.Addr `json:"first"`
	Last   netip.Addr `json:"last"`
	Region string     `json:"region"`
}

// Located is a request's address and its region.
type Located struct {
	IP     string `json:"ip"`
	Region string `json:"region"`
}

var (
	requests = topology.NewTopic("example.regions.requests", serde.String(), serde.JSON[Request]())
	blocks   = topology.NewTopic("example.regions.blocks", serde.String(), serde.JSON[Block]())
	located  = topology.NewTopic("example.regions.located", serde.String(), serde.JSON[Located]())
)

func build(b *topology.Builder) {
	byAddress := ktable.Global(b, blocks).
		Ranges(func(b Block) (low, high netip.Addr) { return b.First, b.Last }, netip.Addr.Compare)

	stream.From(b, requests).
		JoinGlobal(byAddress, func(r Request) netip.Addr { return r.IP }, join.Left(locate)).
		To(located)
}

func locate(r Request, block join.Maybe[Block]) Located {
	return Located{IP: r.IP.String(), Region: block.Or(Block{Region: "unknown"}).Region}
}

var ip = netip.MustParseAddr

func main() {
	d := demo.Start()
	defer d.Close()
	d.Load(blocks, demo.Keyed(func(b Block) string { return b.First.String() },
		Block{ip("192.0.2.0"), ip("192.0.2.127"), "north"},
		Block{ip("192.0.2.128"), ip("192.0.2.255"), "south"},
		Block{ip("2001:db8::"), ip("2001:db8::ffff"), "east"},
	))
	d.Load(requests, demo.Keyed(func(r Request) string { return r.ID },
		Request{"r1", ip("192.0.2.9")},
		Request{"r2", ip("192.0.2.200")},
		Request{"r3", ip("2001:db8::1")},
		Request{"r4", ip("203.0.113.5")},
	))
	d.Run("example.regions", build, located)
	d.Print(located)
}
