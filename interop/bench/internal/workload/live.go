package workload

import "time"

const (
	// LiveRate is the number of records a second in a [Live] input: half orders, half shipments.
	LiveRate = 20_000

	liveDelay = 500 // milliseconds from an order to its shipment
)

// A Live is the interval workload on the wall clock. Both topics are in time order, and a
// record is to be sent at its own time.
type Live struct {
	Workload
	shop shop
}

// NewLive returns an input whose orders come from start on, for the given time.
func NewLive(start time.Time, length time.Duration, randomSeed uint64) Live {
	s := shop{
		seed: seed(randomSeed), customers: maxCustomers, live: true,
		start: start.UnixMilli(), span: length.Milliseconds(), orders: int(length.Milliseconds() * LiveRate / 2 / second),
	}
	return Live{s.perOrder("interval", s.shippedWithin(minute), s.shipmentTopic()), s}
}

// Due returns how many slots of each topic are due at now.
func (l Live) Due(now time.Time) [2]int {
	due := func(elapsed int64) int { return int(max(elapsed+1, 0) * LiveRate / 2 / second) }
	elapsed := now.UnixMilli() - l.shop.start
	return [2]int{due(elapsed), due(elapsed - liveDelay)}
}

// Joinable returns when the later input of a result was due.
func (l Live) Joinable(id int) time.Time { return time.UnixMilli(l.shop.shipped(id)) }
