package embedded

import (
	"slices"
	"strings"
	"testing"
)

func TestTopicsOutliveTheBrokerAndASecondStartSharesIt(t *testing.T) {
	dir := t.TempDir()
	start := func() *Broker {
		b, err := Start(dir)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = b.Close() })
		return b
	}
	first, second := start(), start()
	if second.Fake != nil || !slices.Equal(first.Addrs(), second.Addrs()) || !strings.HasPrefix(first.Addrs()[0], "127.0.0.1:") {
		t.Fatalf("first at %v, second at %v", first.Addrs(), second.Addrs())
	}
	if err := second.Close(); err != nil {
		t.Fatal(err)
	}
	if err := first.Fake.CreateTopic("kept", 2, nil); err != nil {
		t.Fatal(err)
	}
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	if got := len(start().Fake.PartitionInfos("kept")); got != 2 {
		t.Errorf("%d partitions after a restart", got)
	}
}
