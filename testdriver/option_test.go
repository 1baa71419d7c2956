package testdriver_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/braid/braid/internal/exampletest"
	"github.com/braid/braid/ktable"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/testdriver"
	"github.com/braid/braid/topology"
)

func TestPartitionsRefusesAnUnknownTopic(t *testing.T) {
	refusal := func(toEach bool, topics ...string) (text string) {
		defer func() {
			if p := recover(); p != nil {
				text = fmt.Sprint(p)
			}
		}()
		testdriver.New(exampletest.T{}, func(b *topology.Builder) {
			ktable.Global(b, stringTopic("codes"))
			orders := stream.From(b, stringTopic("orders"), topology.DeadLetter("dead"))
			if orders.To(stringTopic("out")); toEach {
				orders.ToEach(func(_, v string) topology.Topic[string, string] { return stringTopic(v) })
			}
		}, testdriver.Partitions(4, topics...))
		return ""
	}
	if got := refusal(false, "ordres"); !strings.Contains(got, `"ordres"`) || !strings.Contains(got, `"orders"`) {
		t.Errorf("a misspelt topic gives %q", got)
	}
	if got := refusal(false, "orders", "codes", "out", "dead") + refusal(true, "any"); got != "" {
		t.Error(got)
	}
}
