package stream_test

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/join"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

// Each order meets the shipments of the four hours after it.
func ExampleStream_IntervalJoin() {
	orders, shipments, report := stringTopic("orders"), stringTopic("shipments"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, orders).
			IntervalJoin(stream.From(b, shipments), windows.Between(0, 4*time.Hour),
				join.Left(func(item string, carrier join.Maybe[string]) string { return item + " " + carrier.Or("is overdue") })).
			To(report)
	})

	d.Input(orders).Send("o1", "tent", hhmm("09:00"))
	d.Input(orders).Send("o2", "stove", hhmm("09:30"))
	d.Input(shipments).Send("o1", "by rail", hhmm("11:00"))
	d.Input(shipments).Send("o2", "by road", hhmm("14:00")) // too slow
	d.Drain()
	printRecords(d, report)
	// Output:
	// o1: tent by rail
	// o2: stove is overdue
}

// Clicks meet the orders of the same hour.
func ExampleStream_Join() {
	clicks, orders, report := stringTopic("clicks"), stringTopic("orders"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).
			Join(stream.From(b, orders), windows.Tumbling(time.Hour),
				join.Inner(func(page, item string) string { return page + " with " + item })).
			To(report)
	})

	d.Input(clicks).Send("ann", "/offers", hhmm("09:10"))
	d.Input(clicks).Send("bob", "/home", hhmm("09:55"))
	d.Input(orders).Send("ann", "tent", hhmm("09:40"))
	d.Input(orders).Send("bob", "stove", hhmm("10:05")) // in the next window
	d.Drain()
	printRecords(d, report)
	// Output:
	// ann: /offers with tent
}

// A session spans both streams, so it can be longer than its gap.
func ExampleStream_Join_session() {
	clicks, orders, report := stringTopic("clicks"), stringTopic("orders"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).
			Join(stream.From(b, orders), windows.Session(15*time.Minute),
				join.Inner(func(page, item string) string { return page + " with " + item })).
			To(report)
	})

	d.Input(clicks).Send("ann", "/home", hhmm("09:00"))
	d.Input(orders).Send("ann", "tent", hhmm("09:10"))
	d.Input(clicks).Send("ann", "/help", hhmm("09:20"))
	d.Input(clicks).Send("ann", "/offers", hhmm("11:00")) // a new session, with no order
	d.Drain()
	printRecords(d, report)
	// Output:
	// ann: /home with tent
	// ann: /help with tent
}

func ExampleStream_CoGroup() {
	clicks, orders, report := stringTopic("clicks"), stringTopic("orders"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, clicks).
			CoGroup(stream.From(b, orders), windows.Tumbling(time.Hour),
				func(hour windows.Key[string], pages, items iter.Seq[string]) string {
					return fmt.Sprint(hour.Start.Format("15:04"), " saw ", slices.Collect(pages), " bought ", slices.Collect(items))
				}).
			To(report)
	})

	d.Input(clicks).Send("ann", "/home", hhmm("09:10"))
	d.Input(clicks).Send("ann", "/offers", hhmm("09:20"))
	d.Input(orders).Send("ann", "tent", hhmm("09:40"))
	d.Input(clicks).Send("ann", "/help", hhmm("10:30"))
	d.Drain()
	printRecords(d, report)
	// Output:
	// ann: 09:00 saw [/home /offers] bought [tent]
	// ann: 10:00 saw [/help] bought []
}

// The result is a table: the padded row is deleted when its match arrives.
func ExampleStream_RegularJoin() {
	invoices, payments, report := stringTopic("invoices"), stringTopic("payments"), stringTopic("report")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		stream.From(b, invoices).
			RegularJoin(stream.From(b, payments),
				join.Left(func(item string, how join.Maybe[string]) string { return item + " " + how.Or("unpaid") })).
			Pipe(stream.Changes).
			Map(func(row join.RowKey[string], v join.Maybe[string]) (string, string) {
				return row.Key, v.Or("(row deleted)")
			}).
			To(report)
	})

	d.Input(invoices).Send("i1", "tent", hhmm("09:00"))
	d.Input(payments).Send("i1", "paid by card", hhmm("23:00"))
	printRecords(d, report)
	// Output:
	// i1: tent unpaid
	// i1: (row deleted)
	// i1: tent paid by card
}

func ExampleLate() {
	orders, shipments, report, missed := stringTopic("orders"), stringTopic("shipments"), stringTopic("report"), stringTopic("missed")
	d := testdriver.New(exampletest.T{}, func(b *topology.Builder) {
		placed := stream.From(b, orders, topology.OutOfOrder(5*time.Minute))
		placed.
			IntervalJoin(stream.From(b, shipments), windows.Between(0, time.Hour), join.Semi[string, string]()).
			To(report)
		stream.Late(placed).MapValues(func(l stream.LateValue[string]) string { return l.Value }).To(missed)
	})

	d.Input(orders).Send("o1", "tent", hhmm("09:30"))
	d.Input(orders).Send("o2", "stove", hhmm("09:25")) // out of order, within the bound
	d.Input(orders).Send("o3", "boots", hhmm("09:24"))
	printRecords(d, missed)
	// Output:
	// o3: boots
}
