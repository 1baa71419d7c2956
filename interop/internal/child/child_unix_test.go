//go:build unix

package child

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// The parent and its child share a pipe, which reaches its end only when both are gone.
// A child that lives on says so through it.
func TestChildDiesWithAKilledParent(t *testing.T) {
	if os.Getenv("BRAID_TEST_PARENT") != "" {
		cmd := exec.Command("sh", "-c", "for i in $(seq 300); do sleep 0.1; done; echo survived")
		cmd.Stdout = os.Stdout
		p, err := Start(cmd)
		if err != nil {
			t.Fatal(err)
		}
		fmt.Println("started")
		t.Fatal(p.Wait())
	}
	parent := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), "BRAID_TEST_PARENT=1")
	pipe, err := parent.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = parent.Wait() }()
	output := bufio.NewReader(pipe)
	if line, err := output.ReadString('\n'); line != "started\n" {
		t.Errorf("the parent said %q, error %v", line, err)
	}
	if err := parent.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	if rest, err := io.ReadAll(output); len(rest) > 0 || err != nil {
		t.Errorf("after the parent's death came %q, error %v", rest, err)
	}
}

func TestRunReportsTheOutputOfAFailure(t *testing.T) {
	err := Run(exec.Command("sh", "-c", "echo the cause >&2; exit 3"))
	if err == nil || !strings.Contains(err.Error(), "the cause") {
		t.Errorf("got %v, want the command's output", err)
	}
}
