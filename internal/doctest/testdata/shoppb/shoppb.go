// Package shoppb stands in for generated code in the manual's examples.
package shoppb

import "google.golang.org/protobuf/types/known/wrapperspb"

// Price is a message.
type Price = wrapperspb.Int64Value
