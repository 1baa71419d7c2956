package monitor_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/braid/braid/join"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/lookup"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
	"github.com/braid/braid/windows"
)

type order struct{ Customer, City, Notes string }

var (
	orders    = topology.NewTopic("orders", serde.String(), serde.JSON[order]())
	shipments = topology.NewTopic("shipments", serde.String(), serde.String())
	cities    = topology.NewTopic("cities", serde.String(), serde.String())
	report    = topology.NewTopic("report", serde.String(), serde.JSON[order]())
)

// A shop is an app with one of most things that the page can show.
type shop struct {
	*deployment
	// hot is the customer who places a third of the orders.
	hot                   atomic.Pointer[string]
	sold, delay           atomic.Int64
	noShipments, crmFails atomic.Bool
}

func note(o order, more join.Maybe[string]) order {
	text, _ := more.Get()
	o.Notes += text
	return o
}

func (s *shop) build(b *topology.Builder) {
	crm := lookup.Func("crm", func(_ context.Context, customer string) (string, bool, error) {
		if time.Sleep(2 * time.Millisecond); s.crmFails.Load() {
			return "", false, errors.New("connection refused")
		}
		return "gold", customer[len(customer)-1] != '7', nil
	})
	stream.From(b, orders).
		JoinGlobal(ktable.Global(b, cities), func(o order) string { return o.City }, join.Left(note), topology.Named("add-city")).
		LookupAsync(crm, func(o order) string { return o.Customer }, join.Left(note),
			lookup.Cache(1000, time.Minute), lookup.Breaker(5, time.Minute), topology.Named("add-customer")).
		IntervalJoin(stream.From(b, shipments), windows.Between(0, 5*time.Second), join.Left(note), topology.Named("deliveries")).
		To(report)
}

// sell sends orders, and shipments for most.
func (s *shop) sell(ctx context.Context, count int) {
	var placed []topology.Record[string, order]
	var shipped []topology.Record[string, string]
	now := time.Now().Add(-time.Duration(s.delay.Load()))
	for range count {
		n := s.sold.Add(1)
		id, customer := fmt.Sprint("o", n), fmt.Sprint("c", rand.N(1100))
		if rand.N(3) == 0 {
			customer = *s.hot.Load()
		}
		placed = append(placed, topology.Record[string, order]{Key: id, Time: now, Value: order{Customer: customer, City: fmt.Sprint(n % 50)}})
		if n%10 != 0 && !s.noShipments.Load() {
			shipped = append(shipped, topology.Record[string, string]{Key: id, Time: now, Value: "shipped"})
		}
	}
	if err := errors.Join(s.writer.Produce(ctx, orders, placed...), s.writer.Produce(ctx, shipments, shipped...)); err != nil && ctx.Err() == nil {
		s.t.Error(err)
	}
}

// trade sells at a steady pace until stop is called.
func (s *shop) trade() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var trading sync.WaitGroup
	trading.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			s.sell(ctx, 100+rand.N(60))
		}
	})
	return func() { cancel(); trading.Wait() }
}

func openShop(d *deployment) *shop {
	s := &shop{deployment: d}
	d.id = "order-report"
	s.hot.Store(new("c1042"))
	for _, topic := range []string{"orders", "shipments", "cities", "report"} {
		must(d.t, d.writer.CreateTopic(d.t.Context(), topic, 3))
	}
	var known []topology.Record[string, string]
	for i := range 48 {
		known = append(known, topology.Record[string, string]{Key: fmt.Sprint(i), Value: "a city"})
	}
	d.send(cities, known...)
	return s
}
