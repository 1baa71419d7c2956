// Package compat holds the tests that keep a release's promises: the exported
// API is the one listed in api.txt, and what version 1 stored can still be read.
package compat
