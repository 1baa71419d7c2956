package doctest

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/braid/braid/internal/compat/exported"
)

// Fragments see these packages, and all of Braid's public ones.
var otherImports = []string{
	"context", "database/sql", "errors", "fmt", "iter", "log", "log/slog", "math/big", "net/http", "net/netip", "os", "strings",
	"testing", "time", "uuid", generated,
}

// generated stands in for the output of protoc.
const generated = exported.Module + "/internal/doctest/testdata/shoppb"

type checker struct {
	t        *testing.T
	fset     *token.FileSet
	importer types.Importer
	header   string
}

func newChecker(t *testing.T) *checker {
	paths := append(exported.Public(t), otherImports...)
	c := &checker{t: t, fset: token.NewFileSet(), header: "package page\n"}
	c.importer = exported.Importer(t, c.fset, paths)
	for _, path := range paths {
		c.header += fmt.Sprintf("import %q\n", path)
	}
	return c
}

// parse reads a block between two pieces of text, keeping its page's line numbers.
func (c *checker) parse(path string, b block, before, after string) (*ast.File, error) {
	return parser.ParseFile(c.fset, "", fmt.Sprintf("%s\n//line %s:%d\n%s%s", before, path, b.line, b.text, after), parser.SkipObjectResolution)
}

func (c *checker) fragment(path string, b block) (*ast.File, error) {
	b.text = strings.ReplaceAll(b.text, "{ ... }", "{ panic(0) }")
	if f, err := c.parse(path, b, c.header, ""); err == nil {
		return f, nil
	}
	f, err := c.parse(path, b, c.header+"func _() {", "}")
	if err == nil {
		return f, nil
	}
	b.text = strings.TrimSpace(b.text)
	if f, listErr := c.parse(path, b, c.header+"var _ = []any{", "}"); listErr == nil {
		return f, nil
	}
	return nil, err
}

func (c *checker) preambles(p page) (files []*ast.File) {
	for _, name := range []string{strings.TrimSuffix(filepath.Base(p.path), ".md"), "common"} {
		path := filepath.Join("testdata", name+".txt")
		if _, err := os.Stat(path); os.IsNotExist(err) {
			continue
		}
		f, err := c.parse(path, block{1, read(c.t, path)}, c.header, "")
		if err != nil {
			c.t.Fatal(err)
		}
		files = append(files, f)
	}
	return files
}

func (c *checker) check(p page) (problems []error) {
	var program *ast.File
	for _, b := range p.code {
		var files []*ast.File
		whole := strings.Contains("\n"+b.text, "\npackage ")
		f, err := c.parse(p.path, b, "", "")
		switch {
		case !whole:
			f, err = c.fragment(p.path, b)
			files = c.preambles(p)
		case program != nil && strings.Contains(b.text, "\nfunc Test"):
			files = []*ast.File{program}
		default:
			program = f
		}
		if err != nil {
			problems = append(problems, err)
			continue
		}
		config := types.Config{Importer: c.importer, Error: func(err error) {
			if e, _ := errors.AsType[types.Error](err); whole || !excused(e) {
				problems = append(problems, err)
			}
		}}
		// The first declaration of a name wins, so a block overrides its preambles.
		_, _ = config.Check("page", c.fset, append([]*ast.File{f}, files...), nil)
	}
	return problems
}

// excused reports whether an error comes only of the code's being a fragment.
func excused(e types.Error) bool {
	allowed := []string{"declared and not used", "imported and not used", "other declaration of"}
	if strings.HasSuffix(e.Fset.Position(e.Pos).Filename, ".txt") {
		allowed = append(allowed, "redeclared", "missing function body")
	}
	return slices.ContainsFunc(allowed, func(text string) bool { return strings.Contains(e.Msg, text) })
}

func TestGoCodeCompiles(t *testing.T) {
	c, blocks := newChecker(t), 0
	for _, p := range manual(t) {
		blocks += len(p.code)
		for _, problem := range c.check(p) {
			t.Error(problem)
		}
	}
	if blocks == 0 {
		t.Error("no Go code was found")
	}

	for _, wrong := range []string{
		"placed.NoSuchJoin()",
		"placed.To(shipments)",
		"placed.IntervalJoin(placed, windows.Between(0, time.Hour), join.Left(deliver))",
		`func main() { app.Main("shop") }`,
		"app.HTTP(8080), app.Pprof()",
		"if {",
		"package main\nfunc main() { app.Pprof() }",
	} {
		if c.check(page{path: "made-up.md", code: []block{{1, wrong + "\n"}}}) == nil {
			t.Errorf("no mistake was found in %s", wrong)
		}
	}
}
