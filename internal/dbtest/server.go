// Package dbtest runs MariaDB, PostgreSQL and Redis for tests: on loopback, in a
// scratch folder, as child processes that a test can kill and start again.
//
// A test is skipped if its server is not installed, or fails if
// BRAID_REQUIRE_DATABASES is set.
package dbtest

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

const startLimit = 2 * time.Minute

// Server is one database process.
type Server struct {
	// Addr is its host and port. Driver and URL are the arguments of sql.Open;
	// Redis has only a URL.
	Addr, Driver, URL string

	t     testing.TB
	dir   string
	port  string
	argv  []string
	ready string    // what it logs once it accepts clients
	halt  os.Signal // ends it and its children with no orderly shutdown
	cmd   *exec.Cmd
	ended chan struct{}
}

func newServer(t testing.TB) *Server {
	t.Helper()
	// Not t.TempDir: the server may run as another user, who cannot enter that.
	dir, err := os.MkdirTemp("", "braid-db-")
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{t: t, dir: dir, port: freePort(t), halt: os.Kill}
	s.Addr = "127.0.0.1:" + s.port
	t.Cleanup(func() {
		s.Kill()
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	if err := handOver(dir); err != nil {
		t.Fatal(err)
	}
	return s
}

func freePort(t testing.TB) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
}

// find returns the path of a program, which may also be in folders that match
// the patterns.
func find(t testing.TB, program string, patterns ...string) string {
	t.Helper()
	if path, err := exec.LookPath(program); err == nil {
		return path
	}
	for _, pattern := range patterns {
		if found, _ := filepath.Glob(filepath.Join(pattern, program)); len(found) > 0 {
			return found[len(found)-1]
		}
	}
	if os.Getenv("BRAID_REQUIRE_DATABASES") != "" {
		t.Fatalf("%s is not installed (run .ci/databases)", program)
	}
	t.Skipf("%s is not installed, so this test against a real database is skipped (.ci/databases installs it)", program)
	return ""
}

func (s *Server) command(argv ...string) *exec.Cmd {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = s.dir, append(os.Environ(), "LC_ALL=C", "TMPDIR="+s.dir), processAttributes()
	return cmd
}

func (s *Server) run(argv ...string) {
	s.t.Helper()
	if out, err := s.command(argv...).CombinedOutput(); err != nil {
		s.t.Fatalf("%s: %v\n%s", argv[0], err, out)
	}
}

// Start starts the server on its data and port, and waits until it is ready.
func (s *Server) Start() {
	s.t.Helper()
	log, err := os.CreateTemp(s.dir, "log-")
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()
	cmd, ended := s.command(s.argv...), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.cmd, s.ended = cmd, ended
	go func() {
		_ = cmd.Wait() // it is meant to be killed
		close(ended)
	}()
	for limit := time.After(startLimit); ; {
		failed := true
		select {
		case <-ended:
		case <-limit:
		case <-time.After(20 * time.Millisecond):
			failed = false
		}
		out, err := os.ReadFile(log.Name())
		if failed || err != nil {
			s.t.Fatalf("%s did not start: %v\n%s", s.argv[0], err, out)
		}
		if bytes.Contains(out, []byte(s.ready)) {
			return
		}
	}
}

// Kill ends the server abruptly, and waits until it is gone.
func (s *Server) Kill() {
	if s.cmd != nil {
		_ = s.cmd.Process.Signal(s.halt) // it may have ended already
		<-s.ended
		s.cmd = nil
	}
}
