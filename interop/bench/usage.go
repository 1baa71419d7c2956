package main

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// cpuTime returns the user and system time of all of a process's threads, living and dead.
func cpuTime(pid int) (time.Duration, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	// The program's name may hold spaces. Fields count from 3 after it; these are 14 and 15.
	const utime, stime, tick = 11, 12, 10 * time.Millisecond
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	var user, system time.Duration
	_, err = fmt.Sscan(fields[utime]+" "+fields[stime], &user, &system)
	return (user + system) * tick, err
}

// peakResident returns the most memory, in bytes, that a process has had resident.
func peakResident(pid int) (int64, error) {
	return procBytes(fmt.Sprintf("/proc/%d/status", pid), "VmHWM")
}

func describeMachine() (string, error) {
	memory, err := procBytes("/proc/meminfo", "MemTotal")
	if err != nil {
		return "", fmt.Errorf("the benchmark measures through Linux's /proc: %w", err)
	}
	model, err := procField("/proc/cpuinfo", "model name")
	if err != nil { // not every architecture has the field
		model = runtime.GOARCH
	}
	return fmt.Sprintf("%d cores of %s with %.0f GiB of memory", runtime.NumCPU(), model, float64(memory)/(1<<30)), nil
}

func procBytes(path, name string) (int64, error) {
	value, err := procField(path, name)
	if err != nil {
		return 0, err
	}
	kib, err := strconv.ParseInt(strings.TrimSuffix(value, " kB"), 10, 64)
	return kib << 10, err
}

func procField(path, name string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("%s has no field %s", path, name)
}
