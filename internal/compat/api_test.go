package compat

import (
	"flag"
	"go/token"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/braid/braid/internal/compat/exported"
)

var recordAPI = flag.Bool("record-api", false, "add what is newly exported to api.txt")

const (
	apiFile   = "../../api.txt"
	apiHeader = "# What Braid promises, one feature a line. Lines are added, and never changed or removed.\n" +
		"# To record an addition: go test ./internal/compat -run TestAPI -record-api\n"
)

func TestAPIIsAsRecorded(t *testing.T) {
	paths := exported.Public(t)
	importer := exported.Importer(t, token.NewFileSet(), paths)
	now := slices.Concat(commandLine(t), routes(t))
	for _, path := range paths {
		pkg, err := importer.Import(path)
		must(t, err)
		l := listPackage(pkg)
		for _, leak := range l.leaks {
			t.Errorf("%s shows an internal type", leak)
		}
		now = append(now, l.lines...)
	}
	slices.Sort(now)
	now = slices.Compact(now)

	text, err := os.ReadFile(apiFile)
	if !*recordAPI || !os.IsNotExist(err) {
		must(t, err)
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' })
	for _, line := range recorded {
		if !strings.HasPrefix(line, "#") && !slices.Contains(now, line) {
			t.Errorf("removed or changed, which breaks users:\n\t%s", line)
		}
	}
	for _, line := range now {
		if !*recordAPI && !slices.Contains(recorded, line) {
			t.Errorf("not in api.txt (if it is to be kept for good, run this test with -record-api):\n\t%s", line)
		}
	}
	if *recordAPI && !t.Failed() {
		must(t, os.WriteFile(apiFile, []byte(apiHeader+strings.Join(now, "\n")+"\n"), 0o644))
	}
}
