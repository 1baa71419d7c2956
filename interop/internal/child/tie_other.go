//go:build !unix

package child

import "os/exec"

func startTied(cmd *exec.Cmd) (release func(), err error) { return func() {}, cmd.Start() }
