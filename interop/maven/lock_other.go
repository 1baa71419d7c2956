//go:build !unix

package maven

import (
	"context"
	"sync"
)

var filling sync.Mutex

// lock keeps out only this process's other callers; between processes, the first rename wins.
func lock(context.Context, string) (unlock func(), err error) {
	filling.Lock()
	return filling.Unlock, nil
}
