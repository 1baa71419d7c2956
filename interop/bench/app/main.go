// App is Braid's program in the benchmark. It runs one workload and writes to the topic ID-out.
//
//	app --workload interval --brokers HOST:PORT --application-id ID --state-dir DIR [--stop-at-end]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"

	"github.com/braid/braid/app"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "app:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	names := strings.Join(slices.Sorted(maps.Keys(workloads)), ", ")
	var (
		name      = flag.String("workload", "", "one of "+names)
		brokers   = flag.String("brokers", os.Getenv("BRAID_KAFKA"), "host:port of a broker (default: $BRAID_KAFKA)")
		id        = flag.String("application-id", "bench", "application `ID`; the output goes to the topic ID-out")
		stateDir  = flag.String("state-dir", "", "folder for local state")
		prefix    = flag.String("topic-prefix", "", "text before each input topic's name")
		stopAtEnd = flag.Bool("stop-at-end", false, "exit at the end of the input")
		budget    = flag.Int64("memory-budget", 0, "bytes of state to keep in memory (default: Braid's)")
		profile   = flag.String("cpuprofile", "", "`file` to write a CPU profile to")
	)
	flag.Parse()
	workload, ok := workloads[*name]
	if !ok {
		return fmt.Errorf("--workload %q: choose one of %s", *name, names)
	}
	if *brokers == "" {
		return errors.New("no broker: pass --brokers HOST:PORT (go run ./interop/kafka starts one)")
	}
	options := []app.Option{app.Brokers(*brokers), app.StateDir(*stateDir)}
	if *stopAtEnd {
		options = append(options, app.StopAtEnd())
	}
	if *budget != 0 {
		options = append(options, app.MemoryBudget(*budget))
	}
	if *profile != "" {
		var file *os.File
		if file, err = os.Create(*profile); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return app.Run(ctx, *id, build(workload, *prefix, *id+"-out"), options...)
}
