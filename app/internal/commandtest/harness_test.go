// Package commandtest_test drives a built program, as its users do.
package commandtest_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	// A change to the program's packages must void go test's cached result.
	_ "github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "commandtest")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "shop.exe")
	code := 1
	if out, err := exec.Command("go", "build", "-ldflags=-w", "-o", binary, "./testdata/shop").CombinedOutput(); err != nil {
		fmt.Printf("build the program: %v\n%s", err, out)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

const (
	ordersCSV = "id,customer,amount,placed\n" +
		"o1,ada,10.5,2026-01-01T10:00:00Z\n" +
		"o2,bob,20,2026-01-01T11:00:00Z\n" +
		"o3,ada,30,2026-01-02T12:00:00Z\n"
	customersCSV = "name,city\nada,London\n"
)

var report = []string{
	`{"key":"o1","amount":10.5,"with":"London"}`,
	`{"key":"o2","amount":20,"with":""}`,
	`{"key":"o3","amount":30,"with":"London"}`,
}

// A shell is a folder and an environment. Its commands are split at spaces.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func newShell(t *testing.T) *shell {
	s := &shell{t: t, dir: t.TempDir()}
	s.env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "BRAID_") })
	s.set("BRAID_STATE_DIR=state")
	s.write("orders.csv", ordersCSV)
	s.write("customers.csv", customersCSV)
	return s
}

// onCluster gives a shell whose app and topics are the test's own.
func onCluster(t *testing.T, c *kafkatest.Cluster) *shell {
	s := newShell(t)
	s.set("BRAID_BROKERS="+strings.Join(c.Brokers, ","), "BRAID_PREFIX="+c.Name(""), "BRAID_APPLICATION_ID="+c.Name("shop"), "BRAID_CREATE_TOPICS=2")
	return s
}

func (s *shell) set(variables ...string) { s.env = append(s.env, variables...) }

func (s *shell) write(name, content string) {
	kafkatest.Must(s.t, os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o600))
}

func (s *shell) read(name string) string {
	data, err := os.ReadFile(filepath.Join(s.dir, name))
	kafkatest.Must(s.t, err)
	return string(data)
}

type buffer struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (b *buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.b.Write(p)
}

func (b *buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.b.String()
}

type process struct {
	t        *testing.T
	cmd      *exec.Cmd
	in       io.WriteCloser
	out, err buffer
}

func (s *shell) start(command string) *process {
	s.t.Helper()
	p := &process{t: s.t, cmd: exec.CommandContext(kafkatest.Context(s.t), binary, strings.Fields(command)...)}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = s.dir, s.env, &p.out, &p.err
	var err error
	p.in, err = p.cmd.StdinPipe()
	kafkatest.Must(s.t, err)
	kafkatest.Must(s.t, p.cmd.Start())
	s.t.Cleanup(func() { _ = p.cmd.Wait() })
	return p
}

func (s *shell) pipe(input string, code int, command string) *process {
	s.t.Helper()
	p := s.start(command)
	p.send(input)
	_ = p.in.Close()
	return p.exits(code)
}

func (s *shell) fails(code int, command string) *process {
	s.t.Helper()
	return s.pipe("", code, command)
}

func (s *shell) ok(command string) *process {
	s.t.Helper()
	return s.pipe("", 0, command)
}

// send ignores a process that has gone: its exit code tells why.
func (p *process) send(input string) { _, _ = io.WriteString(p.in, input) }

func (p *process) text() string { return p.out.String() + p.err.String() }

func (p *process) exits(code int) *process {
	p.t.Helper()
	if _ = p.cmd.Wait(); p.cmd.ProcessState.ExitCode() != code {
		p.t.Fatalf("%q: exit code %d, want %d\n%.4000s", p.cmd.Args[1:], p.cmd.ProcessState.ExitCode(), code, p.text())
	}
	return p
}

func (p *process) terminate(code int) *process {
	p.t.Helper()
	kafkatest.Must(p.t, p.cmd.Process.Signal(syscall.SIGTERM))
	return p.exits(code)
}

func (p *process) says(texts ...string) *process {
	p.t.Helper()
	for _, text := range texts {
		if !strings.Contains(p.text(), text) {
			p.t.Fatalf("%q does not say %q:\n%.4000s", p.cmd.Args[1:], text, p.text())
		}
	}
	return p
}

func (p *process) hides(text string) *process {
	p.t.Helper()
	if strings.Contains(p.text(), text) {
		p.t.Fatalf("%q says %q:\n%s", p.cmd.Args[1:], text, p.text())
	}
	return p
}

func (p *process) awaits(text string) *process {
	p.t.Helper()
	defer func() {
		if p.t.Failed() {
			p.t.Log(p.text())
		}
	}()
	kafkatest.Eventually(p.t, text, func() bool { return strings.Contains(p.text(), text) })
	return p
}

// prints compares standard output with lines, in any order.
func (p *process) prints(lines ...string) *process {
	p.t.Helper()
	got := strings.FieldsFunc(p.out.String(), func(r rune) bool { return r == '\n' })
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(lines))) {
		p.t.Fatalf("%q prints:\n%.4000s\nwant:\n%.4000s", p.cmd.Args[1:], p.text(), strings.Join(lines, "\n"))
	}
	return p
}
