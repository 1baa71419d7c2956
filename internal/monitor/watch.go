package monitor

import (
	"context"
	"log/slog"
	"strings"
	"time"
)

const (
	watchEvery = 2 * time.Second
	// repeatAfter keeps a lasting stall, or one that comes and goes, from filling the log.
	repeatAfter = 5 * time.Minute
)

func (m *Monitor) watch(ctx context.Context) {
	tick, stalls := time.NewTicker(watchEvery), stallLog{log: m.cfg.Log, told: map[string]*told{}}
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-tick.C:
			stalls.note(m.status().Holds, now)
		}
	}
}

// stallLog tells the log when a stall begins and ends.
type stallLog struct {
	log  *slog.Logger
	told map[string]*told // by Hold.subject
}

type told struct {
	at        time.Time
	operators string
	open      bool
}

func (s *stallLog) note(holds []Hold, now time.Time) {
	stalled := map[string]bool{}
	for _, h := range holds {
		if h.Level != Stalled {
			continue
		}
		stalled[h.subject] = true
		if last := s.told[h.subject]; last == nil || now.Sub(last.at) >= repeatAfter {
			t := &told{now, strings.Join(h.Operators, ", "), true}
			s.told[h.subject] = t
			s.log.Warn(h.Text, t.attrs()...)
		}
	}
	for subject, t := range s.told {
		if t.open && !stalled[subject] {
			t.open = false
			s.log.Info("no longer stalled", t.attrs()...)
		}
	}
}

func (t *told) attrs() []any {
	if t.operators == "" {
		return nil
	}
	return []any{"holds", t.operators}
}
