package doctest

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	codeSpan    = regexp.MustCompile("`[^`]*`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`^#+ +(.*)`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors names a page's headings as GitHub does.
func (p page) anchors() map[string]bool {
	found := map[string]bool{}
	for _, line := range p.prose {
		if m := heading.FindStringSubmatch(line); m != nil {
			base := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-")
			name := base
			for i := 1; found[name]; i++ {
				name = fmt.Sprintf("%s-%d", base, i)
			}
			found[name] = true
		}
	}
	return found
}

func brokenLinks(t *testing.T, p page) (broken []string) {
	t.Helper()
	for i, line := range p.prose {
		for _, m := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(line, ""), -1) {
			if !strings.Contains(m[1], "://") && !leads(t, p, m[1]) {
				broken = append(broken, fmt.Sprintf("%s:%d: %s leads nowhere", p.path, i+1, m[1]))
			}
		}
	}
	return broken
}

func leads(t *testing.T, from page, target string) bool {
	t.Helper()
	file, anchor, _ := strings.Cut(target, "#")
	if file == "" {
		return from.anchors()[anchor]
	}
	path := filepath.Join(filepath.Dir(from.path), file)
	_, err := os.Stat(path)
	return err == nil && (anchor == "" || parsePage(path, read(t, path)).anchors()[anchor])
}

func TestLinksLeadSomewhere(t *testing.T) {
	for _, p := range manual(t) {
		for _, problem := range brokenLinks(t, p) {
			t.Error(problem)
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	p := parsePage(filepath.Join(root, "made-up.md"), "## A `b`, c\n[ok](#a-b-c) [ok](README.md) `f[T](x)`\n[bad](#a) [bad](none.md) [bad](README.md#none)")
	if broken := brokenLinks(t, p); len(broken) != 3 || strings.Contains(fmt.Sprint(broken), ":2:") {
		t.Errorf("got %q, want the three on line 3", broken)
	}
}

func TestTheREADMEListsEveryPageAndExample(t *testing.T) {
	readme := read(t, filepath.Join(root, "README.md"))
	for _, pattern := range []string{"docs/*.md", "examples/*/main.go"} {
		paths, _ := filepath.Glob(filepath.Join(root, pattern))
		for _, path := range paths {
			if target := strings.TrimPrefix(filepath.ToSlash(path), root+"/"); !strings.Contains(readme, "]("+target+")") {
				t.Errorf("README.md has no link to %s", target)
			}
		}
	}
}
