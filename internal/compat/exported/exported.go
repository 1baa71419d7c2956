// Package exported gives tests the compiler's view of what packages export.
package exported

import (
	"bytes"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Module is Braid's module path.
const Module = "github.com/braid/braid"

func list(t *testing.T, args ...string) []string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &stderr)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// Public lists the import paths of the packages that are promised to users.
func Public(t *testing.T) []string {
	t.Helper()
	return slices.DeleteFunc(list(t, "-e", Module+"/..."), func(path string) bool {
		return slices.ContainsFunc(strings.Split(path, "/"), func(part string) bool {
			return part == "internal" || part == "examples" || part == "interop"
		})
	})
}

// Importer compiles packages, unless the build cache has them, and returns an
// importer of them and of all that they import.
func Importer(t *testing.T, fset *token.FileSet, paths []string) types.Importer {
	t.Helper()
	files := map[string]string{}
	for _, line := range list(t, append([]string{"-export", "-deps", "-f", "{{.ImportPath}}\t{{.Export}}\t{{.Dir}}"}, paths...)...) {
		fields := strings.Split(line, "\t")
		if files[fields[0]] = fields[1]; strings.HasPrefix(fields[0], Module) {
			// go test keeps a result until a folder that the test itself read changes.
			for _, dir := range []string{fields[2], filepath.Dir(fields[2])} {
				if _, err := os.ReadDir(dir); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
	return importer.ForCompiler(fset, "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
}
