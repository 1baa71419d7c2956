package main

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/testdriver"
)

func TestEveryChangeReachesItsOrders(t *testing.T) {
	d := testdriver.New(t, build, testdriver.Partitions(4))
	expect := func(want map[int64]Wide) {
		t.Helper()
		if diff := cmp.Diff(want, testdriver.Table(d.Output(wide).Records())); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}

	d.Input(asText(orders)).Send("shop", orderMessages[0], d.Now())
	d.Input(asText(customers)).Send("shop", customerMessages[0], d.Now())
	expect(map[int64]Wide{}) // no product is known yet

	d.Input(asText(products)).Send("shop", productMessages[0], d.Now())
	expect(map[int64]Wide{101: {"tent", 24900, 7, "Hangzhou"}, 102: {"tent", 49800, 8, "unknown"}, 103: {"stove", 4500, 7, "Hangzhou"}})

	d.Crash()
	d.Input(asText(products)).Queue(inOrder(productMessages[1:])...)
	d.Input(asText(customers)).Send("shop", customerMessages[1], d.Now())
	expect(map[int64]Wide{101: {"tent", 19900, 7, "Chengdu"}, 102: {"tent", 39800, 8, "unknown"}, 103: {"stove", 4500, 7, "Chengdu"}})

	d.Input(asText(orders)).Send("shop", orderMessages[1], d.Now())
	expect(map[int64]Wide{101: {"tent", 19900, 7, "Chengdu"}, 102: {"tent", 39800, 8, "unknown"}})
}

func Example() {
	main()
	// Output:
	// example.widetable.wide:
	// 101 {"product":"tent","cents":19900,"customer":7,"city":"Chengdu"}
	// 102 {"product":"tent","cents":39800,"customer":8,"city":"unknown"}
}
