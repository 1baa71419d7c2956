package compat

import (
	"flag"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/braid/braid/app"
)

const asProgram = "COMPAT_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) == "" {
		os.Exit(m.Run())
	}
	flag.CommandLine = flag.NewFlagSet(appID, flag.ExitOnError) // without the test's own flags
	app.Main(appID, everyOperator(false))
}

// matches returns each match's first group. Finding none is a failure.
func matches(t *testing.T, pattern string, text []byte) (found []string) {
	t.Helper()
	for _, m := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
		found = append(found, string(m[1]))
	}
	if found == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, text)
	}
	return found
}

// commandLine lists the commands and flags of app.Main, from its help.
func commandLine(t *testing.T) (lines []string) {
	t.Helper()
	help := func(args ...string) []byte {
		cmd := exec.Command(os.Args[0], append(args, "--help")...)
		cmd.Env = append(os.Environ(), asProgram+"=1")
		out, err := cmd.Output()
		must(t, err)
		return out
	}
	for _, command := range matches(t, `(?m)^  ([a-z][a-z-]*)`, help()) {
		for _, name := range matches(t, `(?m)^  (--[a-z0-9-]+)`, help(command)) {
			lines = append(lines, "command "+command+": "+name)
		}
	}
	return lines
}

// routes lists the HTTP routes that are meant for users. A ServeMux cannot be asked for its own.
func routes(t *testing.T) (lines []string) {
	t.Helper()
	source, err := os.ReadFile("../monitor/monitor.go")
	must(t, err)
	for _, route := range matches(t, `"([A-Z]+ /[^"]*)"`, source) {
		lines = append(lines, "route: "+route)
	}
	return lines
}
