// Generate writes the benchmark's input to a Kafka cluster, and creates the topic that
// the benchmark's app writes to. With --check it compares that topic with the right results.
//
//	generate --brokers HOST:PORT --workloads interval --orders 1000000 --application-id ID
//	app --workload interval --brokers HOST:PORT --application-id ID --state-dir DIR --stop-at-end
//	generate --brokers HOST:PORT --workloads interval --orders 1000000 --application-id ID --check
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"

	"github.com/braid/braid/interop/bench/internal/wire"
	"github.com/braid/braid/interop/bench/internal/workload"
)

type options struct {
	size                           workload.Size
	brokers, workloads, prefix, id string
	partitions                     int
	check                          bool
}

func main() {
	var o options
	o.size.Flags(flag.CommandLine)
	flag.StringVar(&o.brokers, "brokers", os.Getenv("BRAID_KAFKA"), "host:port of a broker (default: $BRAID_KAFKA)")
	flag.StringVar(&o.workloads, "workloads", "copy,interval,table", "workloads to write the input of, from "+strings.Join(workload.Names(), ","))
	flag.StringVar(&o.prefix, "topic-prefix", "", "text before each input topic's name")
	flag.StringVar(&o.id, "application-id", "", "also create the output topic `ID`-out")
	flag.IntVar(&o.partitions, "partitions", 4, "partitions of each topic")
	flag.BoolVar(&o.check, "check", false, "write nothing, and check the output topic of one workload")
	flag.Parse()
	if err := run(context.Background(), o); err != nil {
		fmt.Fprintln(os.Stderr, "generate:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options) error {
	workloads, err := workload.Select(o.size, strings.Split(o.workloads, ","))
	switch {
	case err != nil:
		return err
	case o.brokers == "":
		return errors.New("no broker: pass --brokers HOST:PORT (go run ./interop/kafka starts one)")
	case o.partitions < 1:
		return errors.New("--partitions must be at least 1")
	case o.check && (o.id == "" || len(workloads) > 1):
		return errors.New("--check needs --application-id, and one workload in --workloads")
	}
	client, err := wire.Dial(ctx, o.brokers)
	if err != nil {
		return err
	}
	defer client.Close()
	if o.check {
		return check(ctx, client, o, workloads[0])
	}
	written := map[string]bool{}
	for _, w := range workloads {
		for _, topic := range w.Topics {
			if written[topic.Name] {
				continue
			}
			written[topic.Name] = true
			count, err := client.Load(ctx, o.prefix, topic, o.partitions)
			if err != nil {
				return err
			}
			fmt.Printf("%s%s: %d records\n", o.prefix, topic.Name, count)
		}
	}
	if o.id == "" {
		return nil
	}
	return client.Create(ctx, o.id+"-out", o.partitions)
}

func check(ctx context.Context, client *wire.Client, o options, w workload.Workload) error {
	reader, err := client.NewReader(ctx, o.id+"-out")
	if err != nil {
		return err
	}
	defer reader.Close()
	checker := workload.NewChecker(w)
	if err := reader.Drain(ctx, func(key, value []byte) { checker.Add(key, value) }); err != nil {
		return err
	}
	if err := checker.Err(); err != nil {
		return err
	}
	fmt.Printf("%s-out: all %d results are right\n", o.id, checker.Expected())
	return nil
}
