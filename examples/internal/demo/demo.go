// Package demo is the plumbing that the examples share: it loads sample records,
// runs a topology to the end of them, and prints what came out.
//
// A real service needs none of this. Its topics are filled by others, and its
// main function is one call of app.Main.
package demo

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/braid/braid/app"
	"github.com/braid/braid/topology"
)

// Partitions is the number of partitions of every topic that a demo makes.
const Partitions = 4

var (
	brokers    = flag.String("brokers", "", "Kafka brokers as `host:port`, comma-separated (default: an embedded broker)")
	properties = flag.String("properties", "", "Java-style client.properties `file` with brokers, TLS and SASL settings")
	stateDir   = flag.String("state-dir", "", "`folder` for local state (default: a temporary one)")
)

// Demo is one run of an example. On an error, its methods print it and exit.
type Demo struct {
	ctx     context.Context
	cluster *app.Cluster
	options []app.Option
	undo    []func()
}

// Start parses the command line and connects to the cluster that it names, or
// starts an embedded broker, whose topics last until Close.
func Start() *Demo {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	d := &Demo{ctx: ctx, undo: []func(){stop}}
	if flag.NArg() > 0 {
		d.Check(fmt.Errorf("unexpected argument %q (see --help)", flag.Arg(0)))
	}
	if *stateDir != "" && *brokers == "" && *properties == "" {
		d.Check(fmt.Errorf("--state-dir needs --brokers: the embedded broker's topics end with this run, so %s would be of no use", *stateDir))
	}

	var err error
	d.options = []app.Option{app.Brokers(*brokers), app.Properties(*properties), app.CreateTopics(Partitions)}
	d.cluster, err = app.Connect(ctx, d.options...)
	d.Check(err)
	d.undo = append(d.undo, func() { _ = d.cluster.Close() })

	dir := *stateDir
	if dir == "" {
		dir, err = os.MkdirTemp("", "braid-example-")
		d.Check(err)
		d.undo = append(d.undo, func() { _ = os.RemoveAll(dir) })
	}
	d.options = append(d.options, app.Brokers(d.cluster.Brokers()...), app.StateDir(dir), app.StopAtEnd())
	return d
}

// Run runs a topology to the end of its input. If an earlier run with the same
// id was interrupted, it goes on from that one's last commit.
//
// It makes the output topics itself. Results are stamped with their event time,
// which is so long ago that Kafka's default retention would delete them in minutes.
func (d *Demo) Run(applicationID string, build func(*topology.Builder), outputs ...interface{ Name() string }) {
	for _, topic := range outputs {
		d.Check(d.cluster.CreateTopic(d.ctx, topic.Name(), Partitions, "retention.ms=-1"))
	}
	d.Check(app.Run(d.ctx, applicationID, build, d.options...))
}

// Check ends the program if err is not nil.
func (d *Demo) Check(err error) {
	if err != nil {
		d.Close()
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// Close disconnects, and removes what was temporary.
func (d *Demo) Close() {
	for i := len(d.undo) - 1; i >= 0; i-- {
		d.undo[i]()
	}
	d.undo = nil
}
