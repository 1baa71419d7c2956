package cli

import (
	"fmt"
	"os"
	"time"
)

// Terminal reports whether a person may be at the other end of f.
func Terminal(f *os.File) bool {
	info, err := f.Stat()
	null, _ := os.Stat(os.DevNull)
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}

// Meter shows progress on standard error: on a terminal as one line that is
// redrawn, and elsewhere through Otherwise, if that is set, every ten seconds.
type Meter struct {
	Otherwise func(line string)
	started   bool
	terminal  bool
	due       time.Time
	width     int
}

// Show calls line only when an update is due. Work that is soon over shows nothing.
func (m *Meter) Show(line func() string) {
	if !m.started {
		m.started, m.terminal, m.due = true, Terminal(os.Stderr), time.Now().Add(time.Second)
	}
	switch now := time.Now(); {
	case now.Before(m.due):
	case m.terminal:
		m.due = now.Add(250 * time.Millisecond)
		m.draw(line())
	case m.Otherwise != nil:
		m.due = now.Add(10 * time.Second)
		m.Otherwise(line())
	}
}

// draw leaves the cursor at the start, so that a line of the log overwrites it.
func (m *Meter) draw(line string) {
	fmt.Fprintf(os.Stderr, "%-*s\r", m.width, line)
	m.width = len(line)
}

// Clear removes the line.
func (m *Meter) Clear() {
	if m.width > 0 {
		m.draw("")
	}
}
