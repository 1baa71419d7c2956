package app

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/braid/braid/topology"
)

// Main runs the app as a program, until SIGINT or SIGTERM. It parses the command
// line, with any flags that the program has defined in package flag, before it
// calls build. Flags override opts. On an error it exits with status 1.
func Main(applicationID string, build func(*topology.Builder), opts ...Option) {
	flag.StringVar(&applicationID, "application-id", applicationID, "names the consumer group, internal topics and state")
	flag.Func("brokers", "Kafka brokers as `host:port`, comma-separated (default: an embedded broker)", func(v string) error {
		opts = append(opts, Brokers(v))
		return nil
	})
	flag.Func("state-dir", "`folder` for local state", func(v string) error {
		opts = append(opts, StateDir(v))
		return nil
	})
	stopAtEnd := flag.Bool("stop-at-end", false, "read to the inputs' present end, close every window, and exit")
	if flag.Parse(); *stopAtEnd {
		opts = append(opts, StopAtEnd())
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	err := Run(ctx, applicationID, build, opts...)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
