package admin

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/braid/braid/internal/runner"
	"github.com/braid/braid/internal/state"
	"github.com/braid/braid/internal/text"
)

// Reset is a plan to make an application id new again.
type Reset struct {
	app    *App
	moves  []Move
	topics []string
	local  bool
}

// PlanReset changes nothing.
func (a *App) PlanReset(ctx context.Context, to Points) (*Reset, error) {
	if err := a.needStopped(ctx); err != nil {
		return nil, err
	}
	moves, err := a.moves(ctx, to, false)
	if err != nil {
		return nil, err
	}
	internal, err := a.internalTopics(ctx)
	// A topic that the topology names is the user's, whatever it is called.
	for _, u := range a.Graph.Uses() {
		delete(internal, u.Topic)
	}
	_, missing := os.Stat(a.Dir)
	return &Reset{a, moves, slices.Sorted(maps.Keys(internal)), missing == nil}, err
}

func (a *App) needStopped(ctx context.Context) error {
	group, err := a.Client.DescribeGroup(ctx, a.ID)
	if n := len(group.Members); err == nil && n > 0 {
		return Refuse("%s is running: its group has %s (stop every instance; one that was killed, or has an instance id, stays in the group until its session times out)",
			a.ID, text.Count(n, "member"))
	}
	return err
}

func (r *Reset) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Resetting %s will:\n", r.app.ID)
	for _, m := range r.moves {
		kind := ""
		if m.Table {
			kind = "table "
		}
		fmt.Fprintf(&b, "  read %s%s from %s (%s to read)\n", kind, m.Topic, m.To, text.Count(m.Left, "offset"))
	}
	for _, topic := range r.topics {
		fmt.Fprintf(&b, "  delete topic %s\n", topic)
	}
	if r.local {
		fmt.Fprintf(&b, "  delete the state in %s\n", r.app.Dir)
	}
	b.WriteString("Output topics keep what they hold, so results that are made again will be there twice.\n")
	return b.String()
}

// Do carries the plan out. State folders elsewhere need no visit: each names the
// id of the changelog that it copies, and is wiped when that has changed.
//
// The manifest outlives the other topics and the offsets, so an app refuses to
// start on what an interrupted reset leaves.
func (r *Reset) Do(ctx context.Context) error {
	a := r.app
	if err := a.needStopped(ctx); err != nil {
		return err
	}
	if r.local {
		if err := state.Destroy(a.Dir); errors.Is(err, state.ErrLocked) {
			return Refuse("%s is running: %s is in use (stop it first)", a.ID, a.Dir)
		} else if err != nil {
			return err
		}
	}
	// A dead instance's last transaction could otherwise put its offsets back.
	sources, err := a.Client.Topics(ctx, append(a.Graph.Sources(), r.topics...)...)
	if err == nil {
		_, err = a.Client.CommittedOffsets(ctx, a.ID, partitionsOf(sources), true)
	}
	manifest := runner.ManifestTopic(a.ID)
	for _, step := range []func() error{
		func() error {
			return a.Client.DeleteTopics(ctx, slices.DeleteFunc(slices.Clone(r.topics), func(t string) bool { return t == manifest })...)
		},
		func() error { return a.Client.DeleteGroup(ctx, a.ID) },
		func() error { return a.move(ctx, r.moves) },
		func() error { return a.Client.DeleteTopics(ctx, manifest) },
	} {
		if err == nil {
			err = step()
		}
	}
	if err != nil {
		return fmt.Errorf("%w (the reset is not complete: run it again)", err)
	}
	return nil
}
