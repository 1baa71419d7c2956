package doctest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const root = "../.."

type page struct {
	path string
	// prose is the page with its fenced blocks blanked, line for line.
	prose []string
	code  []block
}

// A block is the text of a Go fence, whose first line is line.
type block struct {
	line int
	text string
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

func parsePage(path, text string) page {
	p := page{path: path}
	fenced, isGo := false, false
	for i, line := range strings.Split(text, "\n") {
		language, fence := strings.CutPrefix(strings.TrimSpace(line), "```")
		switch {
		case fence:
			fenced = !fenced
			if isGo = fenced && language == "go"; isGo {
				p.code = append(p.code, block{line: i + 2})
			}
		case isGo:
			p.code[len(p.code)-1].text += line + "\n"
		}
		if fence || fenced {
			line = ""
		}
		p.prose = append(p.prose, line)
	}
	return p
}

func manual(t *testing.T) (pages []page) {
	t.Helper()
	for _, pattern := range []string{"*.md", "docs/*.md", "examples/*.md"} {
		paths, err := filepath.Glob(filepath.Join(root, pattern))
		if len(paths) == 0 {
			t.Fatalf("no page matches %s: %v", pattern, err)
		}
		for _, path := range paths {
			pages = append(pages, parsePage(path, read(t, path)))
		}
	}
	return pages
}
