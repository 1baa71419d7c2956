package compat

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/internal/compat/exported"
)

// A listing has a line for each thing that a package's users can depend on, so
// that a compatible change only adds lines.
type listing struct {
	pkg          *types.Package
	lines, leaks []string
	// shown holds the exported names, and the unexported ones that their signatures mention.
	shown []types.Object
	leaky bool // the line in hand names an internal package
}

func listPackage(pkg *types.Package) *listing {
	l := &listing{pkg: pkg}
	for _, name := range pkg.Scope().Names() {
		if token.IsExported(name) {
			l.shown = append(l.shown, pkg.Scope().Lookup(name))
		}
	}
	for i := 0; i < len(l.shown); i++ {
		switch o := l.shown[i].(type) {
		case *types.Const:
			l.add("const %s %s = %s", o.Name(), l.typ(o.Type()), o.Val().ExactString())
		case *types.Var:
			l.add("var %s %s", o.Name(), l.typ(o.Type()))
		case *types.Func:
			l.add("func %s%s", o.Name(), l.signature(o.Signature()))
		case *types.TypeName:
			l.declared(o)
		}
	}
	return l
}

func (l *listing) add(format string, args ...any) {
	line := strings.TrimPrefix(l.pkg.Path(), exported.Module+"/") + ": " + fmt.Sprintf(format, args...)
	if l.lines = append(l.lines, line); l.leaky {
		l.leaks, l.leaky = append(l.leaks, line), false
	}
}

func (l *listing) qualify(p *types.Package) string {
	if p == l.pkg {
		return ""
	}
	l.leaky = l.leaky || slices.Contains(strings.Split(p.Path(), "/"), "internal")
	return strings.TrimPrefix(p.Path(), exported.Module+"/")
}

func (l *listing) typ(t types.Type) string {
	switch t := t.(type) {
	case *types.Signature:
		return "func" + l.signature(t)
	case *types.Alias:
		if t.Obj().Pkg() != nil && !t.Obj().Exported() {
			return l.typ(t.Rhs())
		}
	}
	text := types.TypeString(t, l.qualify)
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(" *[](){},;|~", r) }) {
		if o, ok := l.pkg.Scope().Lookup(word).(*types.TypeName); ok && !slices.Contains(l.shown, types.Object(o)) {
			l.shown = append(l.shown, o)
		}
	}
	return text
}

func (l *listing) typeParams(params *types.TypeParamList) string {
	var parts []string
	for p := range params.TypeParams() {
		// [_ onUse] is a hint to the compiler, and no promise.
		if p.Obj().Name() == "_" {
			continue
		}
		parts = append(parts, p.Obj().Name()+" "+l.typ(p.Constraint()))
	}
	if parts == nil {
		return ""
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

// signature leaves out the names of parameters, which are free to change.
func (l *listing) signature(s *types.Signature) string {
	tuple := func(vars *types.Tuple, variadic bool) string {
		var parts []string
		for v := range vars.Variables() {
			if variadic && len(parts) == vars.Len()-1 {
				parts = append(parts, "..."+l.typ(v.Type().(*types.Slice).Elem()))
			} else {
				parts = append(parts, l.typ(v.Type()))
			}
		}
		return strings.Join(parts, ", ")
	}
	text, results := l.typeParams(s.TypeParams())+"("+tuple(s.Params(), s.Variadic())+")", tuple(s.Results(), false)
	if s.Results().Len() > 1 {
		results = "(" + results + ")"
	}
	return strings.TrimSpace(text + " " + results)
}

func (l *listing) declared(o *types.TypeName) {
	if alias, ok := o.Type().(*types.Alias); ok {
		l.add("type %s%s = %s", o.Name(), l.typeParams(alias.TypeParams()), l.typ(alias.Rhs()))
		return
	}
	named := o.Type().(*types.Named)
	head := o.Name() + l.typeParams(named.TypeParams())
	switch u := named.Underlying().(type) {
	case *types.Interface:
		l.contract(o.Name(), head, u)
		return
	case *types.Struct:
		l.add("type %s struct", head)
		if l.fields(o.Name(), u); named.TypeParams().Len() == 0 && types.Comparable(named) {
			l.add("type %s is comparable", o.Name())
		}
	default:
		l.add("type %s %s", head, l.typ(u))
	}
	method := func(m *types.Func, byValue bool) {
		receiver := o.Name()
		if !byValue {
			receiver = "*" + receiver
		}
		if m.Exported() {
			l.add("method (%s) %s%s", receiver, m.Name(), l.signature(m.Signature()))
		}
	}
	for m := range named.Methods() {
		_, pointer := m.Signature().Recv().Type().(*types.Pointer)
		method(m, !pointer)
	}
	for s := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		if m := s.Obj().(*types.Func); len(s.Index()) > 1 {
			method(m, types.NewMethodSet(named).Lookup(m.Pkg(), m.Name()) != nil)
		}
	}
}

// fields lists a struct's exported fields, and those that it gets from unexported embedded ones.
func (l *listing) fields(owner string, s *types.Struct) {
	for i := range s.NumFields() {
		f := s.Field(i)
		t := f.Type()
		if p, ok := t.(*types.Pointer); ok {
			t = p.Elem()
		}
		if inner, ok := t.Underlying().(*types.Struct); ok && f.Embedded() && !f.Exported() {
			l.fields(owner, inner)
		} else if f.Exported() {
			l.add("field %s.%s %s", owner, f.Name(), strings.TrimSpace(l.typ(f.Type())+" "+s.Tag(i)))
		}
	}
}

// contract lists an interface. Unless it is sealed, its own line names all of
// its methods, since a new one would break those who implement it.
func (l *listing) contract(name, head string, in *types.Interface) {
	if !in.IsMethodSet() {
		l.add("type %s %s", head, l.typ(in))
		return
	}
	var names []string
	for m := range in.Methods() {
		names = append(names, m.Name())
	}
	if slices.ContainsFunc(names, func(name string) bool { return !token.IsExported(name) }) {
		l.add("type %s sealed interface", head)
	} else {
		l.add("type %s interface{%s}", head, strings.Join(names, ", "))
	}
	for m := range in.Methods() {
		if m.Exported() {
			l.add("method (%s) %s%s", name, m.Name(), l.signature(m.Signature()))
		}
	}
}

type onePackage struct{ *types.Package }

func (p onePackage) Import(string) (*types.Package, error) { return p.Package, nil }

func TestListingShowsEachKindOfFeatureAndLeak(t *testing.T) {
	check := func(path, source string, dependency *types.Package) *types.Package {
		fset := token.NewFileSet()
		f, err := parser.ParseFile(fset, "", source, 0)
		must(t, err)
		pkg, err := (&types.Config{Importer: onePackage{dependency}}).Check(path, fset, []*ast.File{f}, nil)
		must(t, err)
		return pkg
	}
	l := listPackage(check("p", `package p
		import "internal/in"
		type box = in.Box
		type hidden struct{ Inner in.Box }
		type T[V any] struct { box; Field V; private in.Box }
		func (*T[V]) Map[R any](f func(v V) R, more ...int) (r R, err error) { return }
		type onUse = struct{}
		func (T[V]) Count[_ onUse]() {}
		type Open interface{ Do() }
		const C = 2
		func Direct() []in.Box { return nil }
		func Aliased(box) {}
		func Indirect() *hidden { return nil }`,
		check("internal/in", "package in; type Box struct{ v int }", nil)))
	leaks := []string{"p: func Aliased(internal/in.Box)", "p: func Direct() []internal/in.Box", "p: field hidden.Inner internal/in.Box"}
	if diff := cmp.Diff(leaks, l.leaks); diff != "" {
		t.Errorf("leaks (-want +got):\n%s", diff)
	}
	for _, want := range []string{
		"p: const C untyped int = 2", "p: type Open interface{Do}", "p: type T[V any] struct", "p: field T.Field V",
		"p: method (*T) Map[R any](func(V) R, ...int) (R, error)", "p: method (T) Count()",
	} {
		if !slices.Contains(l.lines, want) {
			t.Errorf("no line %q in %q", want, l.lines)
		}
	}
}
