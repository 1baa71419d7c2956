package commandtest_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/topology"
)

func TestARedirectedFileIsWrittenWholeOrNotAtAll(t *testing.T) {
	s := newShell(t)
	produce := func(content string) (string, error) {
		s.write("in.csv", content)
		in, err := os.Open(filepath.Join(s.dir, "in.csv"))
		kafkatest.Must(t, err)
		defer in.Close()
		cmd := exec.CommandContext(kafkatest.Context(t), binary, "produce", "orders")
		cmd.Dir, cmd.Env, cmd.Stdin = s.dir, s.env, in
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
	if out, err := produce(ordersCSV + "o4,ada,much,2026-01-03\n"); err == nil || !strings.Contains(out, "nothing was written") {
		t.Errorf("a bad row: %v\n%s", err, out)
	}
	if out, err := produce(ordersCSV); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
	s.ok("consume orders").says("read 3 records")
}

func TestProduceWritesNothingIfATopicIsMissing(t *testing.T) {
	s := onCluster(t, kafkatest.Embedded(t))
	s.set("BRAID_PREFIX=")
	s.ok("produce customers customers.csv --key name")
	s.set("BRAID_CREATE_TOPICS=")
	s.fails(1, "produce "+tableRun).says("nothing was written", `"orders" does not exist`)
	s.ok("consume customers").says("read 1 record")
}

func TestConsumeNamesARecordThatJSONCannotHold(t *testing.T) {
	k := kafkatest.Embedded(t)
	s, ctx := onCluster(t, k), kafkatest.Context(t)
	s.set("BRAID_PREFIX=", "BRAID_TOPOLOGY=text")
	c, err := app.Connect(ctx, app.Brokers(k.Brokers...), app.CreateTopics(1))
	kafkatest.Must(t, err)
	defer c.Close()
	type note = topology.Record[string, string]
	kafkatest.Must(t, c.Produce(ctx, topology.NewTopic("notes", serde.String(), serde.String()), note{Key: "a", Value: "\xff"}, note{Key: "b", Value: "ok"}))
	s.fails(1, "consume notes").says("notes[0] offset 0", "--skip-bad")
	s.ok("consume notes --skip-bad").says("skipped 1").prints(`{"key":"b","value":"ok"}`)
}

func TestConsumeIgnoresWhereRunBegins(t *testing.T) {
	s := newShell(t)
	s.ok("produce orders orders.csv")
	s.set("BRAID_FROM=end")
	s.ok("consume orders").says("read 3 records")
	s.set("BRAID_CONSUME_FROM=end")
	s.ok("consume orders").says("read 0 records")
}
