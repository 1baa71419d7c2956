// Package exampletest lets an Example, which has no *testing.T, use the test
// driver.
package exampletest

import "fmt"

// T stands in for the *testing.T that a test would give the driver.
type T struct{}

// Helper does nothing.
func (T) Helper() {}

// Cleanup does nothing: what an example holds goes with the process.
func (T) Cleanup(func()) {}

// Fatalf panics.
func (T) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
