//go:build unix

package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/braid/braid/examples/internal/demo"
	"github.com/braid/braid/internal/kafka"
	"github.com/braid/braid/internal/kafkatest"
)

const testDays = 40

var testData = flag.String("test-data", "", "folder of nycflights13, for the test of SIGKILL (default: made-up flights)")

func TestKilledAndRestarted(t *testing.T) {
	cluster := kafkatest.Apache(t)
	if _, err := exec.LookPath("kcat"); err != nil {
		t.Skip("kcat is not installed")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	binary := filepath.Join(t.TempDir(), "flights")
	output(t, exec.CommandContext(ctx, "go", "build", "-o", binary, "."))

	start := func(id, stateDir string) *exec.Cmd {
		return exec.CommandContext(ctx, binary, "--brokers", cluster.Brokers[0], "--application-id", id, "--state-dir", stateDir,
			"--days", fmt.Sprint(testDays), "--data", *testData)
	}
	// committed returns every record of both output topics, sorted.
	committed := func(t *testing.T, id string) (records []string) {
		out := newTopics(id)
		for _, topic := range []string{out.findings.Name(), out.daily.Name()} {
			kcat := exec.CommandContext(ctx, "kcat", "-C", "-b", cluster.Brokers[0], "-t", topic, "-e", "-q",
				"-X", "isolation.level=read_committed", "-f", `%p %T %k %s\n`)
			records = slices.AppendSeq(records, strings.Lines(output(t, kcat)))
		}
		slices.Sort(records)
		return records
	}

	unbroken := cluster.Name("unbroken")
	wantFigures := output(t, start(unbroken, t.TempDir()))
	want := committed(t, unbroken)
	t.Logf("an unbroken run commits %d records, and prints\n%s", len(want), wantFigures)

	for _, name := range []string{"with-state", "without-state"} {
		t.Run(name, func(t *testing.T) {
			id, stateDir := cluster.Name(name), t.TempDir()
			killInMidRun(ctx, t, start(id, stateDir), cluster, newTopics(id).findings.Name(), int64(len(want)/4))
			before := len(committed(t, id))
			t.Logf("killed with %d records committed", before)
			if before == 0 || before >= len(want) {
				t.Fatalf("the kill did not come in mid-run: %d of %d records were committed", before, len(want))
			}
			if name == "without-state" {
				kafkatest.Must(t, os.RemoveAll(stateDir))
			}

			if got := output(t, start(id, stateDir)); got != wantFigures {
				t.Errorf("got the figures\n%swant\n%s", got, wantFigures)
			}
			got := committed(t, id)
			for i := range min(len(got), len(want)) {
				if got[i] != want[i] {
					t.Fatalf("record %d of %d is %q, want %q", i, len(got), got[i], want[i])
				}
			}
			if len(got) != len(want) {
				t.Fatalf("got %d records, want %d", len(got), len(want))
			}
		})
	}
}

// killInMidRun kills the program once it has committed some records to a topic.
// The program runs in bursts shorter than a commit interval, and is stopped while
// the topic is looked at, so that it cannot finish between two looks.
func killInMidRun(ctx context.Context, t *testing.T, program *exec.Cmd, cluster *kafkatest.Cluster, topic string, records int64) {
	program.Stderr = t.Output()
	kafkatest.Must(t, program.Start())
	var err error
	exited := make(chan struct{})
	go func() {
		err = program.Wait()
		close(exited)
	}()
	defer func() {
		_ = program.Process.Kill()
		<-exited
	}()
	for {
		select {
		case <-exited:
			t.Fatalf("the program ended before it was killed: %v", err)
		case <-time.After(40 * time.Millisecond):
		}
		kafkatest.Must(t, program.Process.Signal(syscall.SIGSTOP))
		if committedIn(ctx, t, cluster, topic) >= records {
			return
		}
		kafkatest.Must(t, program.Process.Signal(syscall.SIGCONT))
	}
}

// committedIn estimates how many records are committed in a topic, which need not exist yet.
func committedIn(ctx context.Context, t *testing.T, cluster *kafkatest.Cluster, topic string) (records int64) {
	topics, err := cluster.Client.Topics(ctx, topic)
	if kafkatest.Must(t, err); len(topics) == 0 {
		return 0
	}
	ends, err := cluster.Client.ListOffsets(ctx, kafka.Partitions(topic, demo.Partitions), kafka.StableEnd)
	kafkatest.Must(t, err)
	for _, end := range ends {
		records += end
	}
	return records
}

func output(t *testing.T, command *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, &stderr)
	}
	return string(out)
}
