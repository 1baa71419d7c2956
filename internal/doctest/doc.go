// Package doctest checks the manual: that its Go code compiles, and that its
// links lead somewhere.
//
// A block with a package clause is checked as it stands, and one with tests
// beside the program above it. Any other block is a fragment: declarations,
// statements or a list of expressions, in which { ... } stands for a function's
// body. A fragment needs no imports, and can use what testdata/PAGE.txt and
// testdata/common.txt declare.
package doctest
