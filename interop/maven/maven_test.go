package maven

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
)

func emptyCache(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"XDG_CACHE_HOME", "HOME", "LocalAppData"} {
		t.Setenv(name, dir)
	}
}

func TestBadArtifactsAreRefused(t *testing.T) {
	for _, artifacts := range [][]string{nil, {"a:b"}, {"a:b:1</version>"}} {
		if _, err := ClassPath(t.Context(), artifacts...); err == nil || !strings.Contains(err.Error(), "group:artifact:version") {
			t.Errorf("ClassPath(%q) = %v, want an error that shows the form", artifacts, err)
		}
	}
}

func TestCacheFillsOnceAndForgetsFailures(t *testing.T) {
	emptyCache(t)
	failure := errors.New("no network")
	if _, err := cached(t.Context(), "jars", "key", func(string) error { return failure }); !errors.Is(err, failure) {
		t.Fatalf("got %v, want %v", err, failure)
	}
	var fills atomic.Int32
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			dir, err := cached(t.Context(), "jars", "key", func(dir string) error {
				fills.Add(1)
				return os.WriteFile(filepath.Join(dir, "a.jar"), nil, 0o600)
			})
			if err != nil || !exists(filepath.Join(dir, "a.jar")) {
				t.Errorf("got the incomplete folder %q, error %v", dir, err)
			}
		})
	}
	callers.Wait()
	if fills.Load() != 1 {
		t.Errorf("filled %d times, want once", fills.Load())
	}
}

func TestCompile(t *testing.T) {
	if err := Available(); err != nil {
		t.Skip(err)
	}
	emptyCache(t)
	program := func(body string) fstest.MapFS {
		return fstest.MapFS{"src/Hello.java": {Data: []byte("class Hello { public static void main(String[] a) { " + body + " } }")}}
	}
	classPath, err := Compile(t.Context(), "", program(`System.out.print("hello");`))
	if err != nil {
		t.Fatal(err)
	}
	if out, err := exec.CommandContext(t.Context(), "java", "-cp", classPath, "Hello").Output(); string(out) != "hello" {
		t.Errorf("printed %q, error %v", out, err)
	}
	if _, err := Compile(t.Context(), "", program("nonsense")); err == nil || !strings.Contains(err.Error(), "Hello.java:1") {
		t.Errorf("got %v, want the compiler's message", err)
	}
}
