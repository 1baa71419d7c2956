package app_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"sync"
	"time"

	"github.com/braid/braid/app"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/store"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

func ExampleApp_Query() {
	var (
		visits = topology.NewTopic("visits", serde.String(), serde.String())
		totals = store.NewKeyValue[string, int64]("totals")
	)
	build := func(b *topology.Builder) { stream.From(b, visits).Count().Materialize(totals) }
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}

	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	dir, err := os.MkdirTemp("", "state")
	check(err)
	defer os.RemoveAll(dir)
	cluster, err := app.Connect(ctx)
	check(err)
	defer cluster.Close()
	visit := topology.Record[string, string]{Key: "ada", Value: "/home"}
	check(cluster.Produce(ctx, visits, visit, visit))

	a, err := app.New("visitors", build, app.Brokers(cluster.Brokers()...), app.StateDir(dir))
	check(err)
	var running sync.WaitGroup
	running.Go(func() { check(a.Run(ctx)) })
	defer running.Wait()
	defer stop()

	var total int64
	for total < 2 && ctx.Err() == nil {
		time.Sleep(50 * time.Millisecond)
		err := a.Query(ctx, func(in store.Scope) { total, _ = totals.Get(in, "ada") })
		if !errors.Is(err, app.ErrUnavailable) {
			check(err)
		}
	}
	fmt.Println(total)
	// Output: 2
}
