//go:build !linux

package dbtest

import "syscall"

func processAttributes() *syscall.SysProcAttr { return nil }

func handOver(string) error { return nil }
