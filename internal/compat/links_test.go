package compat

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
)

// reread runs the app with no new input, as if it had not yet read some links:
// their offsets are rewound, and the stores that they filled are empty. Names are
// prefixes.
func reread(t *testing.T, unread, unfilled []string) *kafkatest.Cluster {
	t.Helper()
	c, s := kafkatest.Embedded(t), readSnapshot(t)
	for _, link := range unread {
		s.each(links+link, func(p *savedPartition) { p.Committed.Next = 0 })
	}
	for _, store := range unfilled {
		s.each(changelogs+store, func(p *savedPartition) { p.Records = nil })
	}
	s.load(t, c)
	send(t, c, nil)
	must(t, run(kafkatest.Context(t), c, t.TempDir(), false, app.StopAtEnd()))
	return c
}

const (
	foreign = "foreign-join-cities-people-"
	joinOn  = "join-on-cities-people-"
	skewed  = "stream-table-join-cities-left"
)

func TestReadsVersion1RepartitionRecords(t *testing.T) {
	t.Parallel()
	referred := []string{"a oslo+Oslo", "d rome+Rome", "f oslo+Oslo"}
	paired := []string{"a+oslo oslo+Oslo", "d+rome rome+Rome", "f+oslo oslo+Oslo"}
	for _, test := range []struct {
		operator         string
		unread, unfilled []string
		want             []string
	}{
		{"foreign", []string{foreign + "subscriptions"}, nil, referred},
		{"foreign", []string{foreign + "replies"}, nil, referred},
		{"join-on", []string{joinOn + "left-on", joinOn + "right-on"}, []string{joinOn + "left-rows", joinOn + "right-rows", joinOn + "results"}, paired},
		{"join-on", []string{joinOn + "results"}, []string{joinOn + "results"}, paired},
		{"regroup", []string{"group-count-people"}, []string{"group-count-people"}, []string{"oslo 2", "rome 1"}},
		{"skewed", []string{skewed + "-stream"}, nil, []string{"a l1+Oslo", "d l2+Oslo"}},
	} {
		t.Run(test.unread[0], func(t *testing.T) {
			t.Parallel()
			if diff := cmp.Diff(test.want, output(reread(t, test.unread, test.unfilled))[test.operator]); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

// Replicas give no output of their own, so the state that they make is compared.
func TestReadsVersion1Replicas(t *testing.T) {
	t.Parallel()
	var want, got []string
	readSnapshot(t).each(changelogs+skewed, func(p *savedPartition) {
		for _, r := range p.Records {
			if r.Key[0] == 'c' {
				want = append(want, string(r.Key)+string(r.Value))
			}
		}
	})
	for _, r := range reread(t, []string{skewed + "-replicas"}, []string{skewed}).Read(changelogs + skewed) {
		got = append(got, string(r.Key)+string(r.Value))
	}
	if len(want) == 0 || !slices.Equal(got, want) {
		t.Errorf("the replicas are %q, want %q", got, want)
	}
}
