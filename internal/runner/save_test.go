package runner

import (
	"slices"
	"testing"
	"time"
)

func TestWhichTasksACommitSaves(t *testing.T) {
	type task struct {
		unsaved int
		age     time.Duration
	}
	for name, c := range map[string]struct {
		behind bool
		tasks  []task
		want   []bool
	}{
		"small changes wait, but not for ever": {false, []task{{1, time.Second}, {1, saveAfter}, {0, time.Hour}}, []bool{false, true, false}},
		"fresh results take one large save":    {false, []task{{freshBytes, 0}, {freshBytes, 0}, {1, saveAfter}, {1, 2 * saveAfter}}, []bool{true, false, false, true}},
		"a backlog goes by age alone":          {true, []task{{1 << 30, time.Second}, {1 << 30, saveAfter}, {1, saveAfter}}, []bool{false, true, true}},
	} {
		plan := &savePlan{now: time.Now(), behind: c.behind}
		var got []bool
		for _, task := range c.tasks {
			got = append(got, plan.saves(task.unsaved, new(plan.now.Add(-task.age))))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
