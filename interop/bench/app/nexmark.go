package main

import (
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/windows"
)

func wanted(_ string, a auction) bool { return a.Category == 10 }

// byResult turns a regular join's table into a stream with the keys of the output topic.
func byResult(joined ktable.Table[join.RowKey[string], result]) stream.Stream[string, result] {
	return stream.FromTable(joined).KeyBy(func(r result) string { return r.Order })
}

// localItems is q3: who sells in one category, in three states.
func localItems(t topics) {
	local := t.stream[person]("persons").
		Filter(func(_ string, p person) bool { return p.State == "OR" || p.State == "ID" || p.State == "CA" })
	soldBy := func(a auction, p person) result {
		return result{a.ID, a.Reserve, p.Name + ", " + p.City + ", " + p.State}
	}
	t.stream[auction]("auctions").
		Filter(wanted).
		KeyBy(auction.seller).
		RegularJoin(local, join.Inner(soldBy)).
		Pipe(byResult).
		To(t.out)
}

// newSellers is q8: who opened an auction in the window in which they registered.
func newSellers(t topics) {
	const size = 10 * time.Second
	sellers := t.stream[auction]("auctions").KeyBy(auction.seller).MapValues(auction.seller)
	t.stream[person]("persons").
		Join(sellers, windows.Tumbling(size), join.Semi[person, string]()).
		MapValues(func(p person) result { return result{p.ID, p.Time - p.Time%size.Milliseconds(), p.Name} }).
		To(t.out)
}

// expandBids is q20: each bid with its auction, in one category.
func expandBids(t topics) {
	item := func(b bid, lot auction) result { return result{b.ID, b.Price, lot.Item} }
	t.stream[bid]("bids").
		RegularJoin(t.stream[auction]("lots").Filter(wanted), join.Inner(item)).
		Pipe(byResult).
		To(t.out)
}
