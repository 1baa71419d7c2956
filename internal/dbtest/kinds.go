package dbtest

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// MariaDB starts a MariaDB server with an empty database.
func MariaDB(t testing.TB) *Server {
	t.Helper()
	daemon, install := find(t, "mariadbd", "/usr/sbin"), find(t, "mariadb-install-db")
	s := newServer(t)
	s.Driver, s.URL, s.ready = "mysql", "root@tcp("+s.Addr+")/braid?parseTime=true", "ready for connections"
	setup := filepath.Join(s.dir, "setup.sql")
	if err := os.WriteFile(setup, []byte("CREATE DATABASE IF NOT EXISTS braid CHARACTER SET utf8mb4;\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	both := []string{"--no-defaults", "--datadir=" + filepath.Join(s.dir, "data"), "--innodb-log-file-size=8M", "--innodb-buffer-pool-size=32M"}
	s.run(append(append([]string{install}, both...), "--auth-root-authentication-method=normal", "--skip-test-db")...)
	s.argv = append(append([]string{daemon}, both...), "--bind-address=127.0.0.1", "--port="+s.port,
		"--socket="+filepath.Join(s.dir, "socket"), "--init-file="+setup)
	s.Start()
	return s
}

// PostgreSQL starts a PostgreSQL server with an empty database.
func PostgreSQL(t testing.TB) *Server {
	t.Helper()
	const debian = "/usr/lib/postgresql/*/bin"
	daemon, install := find(t, "postgres", debian), find(t, "initdb", debian)
	s := newServer(t)
	s.Driver, s.URL, s.ready = "pgx", "postgres://braid@"+s.Addr+"/postgres?sslmode=disable", "ready to accept connections"
	s.halt = syscall.SIGQUIT
	data := filepath.Join(s.dir, "data")
	s.run(install, "-D", data, "-U", "braid", "-A", "trust", "-E", "UTF8", "--no-sync")
	s.argv = []string{daemon, "-D", data, "-h", "127.0.0.1", "-p", s.port, "-k", s.dir, "-F"}
	s.Start()
	return s
}

// Redis starts a Redis server whose data outlasts Kill. extra are further
// command-line arguments.
func Redis(t testing.TB, extra ...string) *Server {
	t.Helper()
	daemon := find(t, "redis-server")
	s := newServer(t)
	s.URL, s.ready = "redis://"+s.Addr, "Ready to accept connections"
	s.argv = append([]string{daemon, "--bind", "127.0.0.1", "--port", s.port, "--save", "", "--appendonly", "yes", "--appendfsync", "no"}, extra...)
	s.Start()
	return s
}

// RedisNode starts a Redis server in cluster mode, with no slots yet, and also
// returns the port of its cluster bus.
func RedisNode(t testing.TB) (s *Server, busPort string) {
	t.Helper()
	busPort = freePort(t)
	return Redis(t, "--cluster-enabled", "yes", "--cluster-port", busPort), busPort
}
