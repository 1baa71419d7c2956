package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/interop/apache"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/serde/registry"
	"github.com/braid/braid/topology"
)

func TestConfluentAvroOverSCRAM(t *testing.T) {
	if os.Getenv("BRAID_JAVA") != "1" {
		t.Skip("set BRAID_JAVA=1 to start Apache Kafka")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	program := filepath.Join(t.TempDir(), "ads")
	if out, err := exec.CommandContext(ctx, "go", "build", "-o", program, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	const password = "made-up-for-this-test"
	broker, err := apache.Start(ctx, apache.Options{Users: map[string]string{"ads": password}})
	kafkatest.Must(t, err)
	defer broker.Close()
	var schemas registry.Local
	server := httptest.NewServer(&schemas)
	defer server.Close()

	run := func(password string) (stdout, stderr string, err error) {
		file := filepath.Join(t.TempDir(), "client.properties")
		kafkatest.Must(t, os.WriteFile(file, fmt.Appendf(nil, `bootstrap.servers=%s
security.protocol=SASL_PLAINTEXT
sasl.mechanism=SCRAM-SHA-512
sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required username="ads" password=%q;
`, broker.Addrs(apache.SASL)[0], password), 0o600))
		var out, log bytes.Buffer
		command := exec.CommandContext(ctx, program, "--properties", file, "--schema-registry", server.URL)
		command.Stdout, command.Stderr = &out, &log
		err = command.Run()
		return out.String(), log.String(), err
	}

	if _, log, err := run("mistyped"); err == nil || !strings.Contains(log, "authentication failed") || strings.Contains(log, "mistyped") {
		t.Errorf("a wrong password should be refused and not shown; got %v\n%s", err, log)
	}
	got, log, err := run(password)
	if err != nil {
		t.Fatalf("%v\n%s", err, log)
	}
	const want = `example.ads.avro.attributed:
i1 {"ad":"boots","clicked":true,"seconds":60}
i2 {"ad":"tent","clicked":true,"seconds":600}
example.ads.avro.unclicked:
i3 {"ad":"boots","clicked":false}
i4 {"ad":"stove","clicked":false}
`
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}

	// On the wire: a zero byte, the schema's id, and Avro's string, boolean and long.
	latest, err := schemas.Client().Latest(ctx, "example.ads.avro.attributed-value")
	kafkatest.Must(t, err)
	cluster, err := app.Connect(ctx, app.Brokers(broker.Addr()))
	kafkatest.Must(t, err)
	defer cluster.Close()
	raw := map[string]string{}
	for r, err := range cluster.Read(ctx, topology.NewTopic("example.ads.avro.attributed", serde.String(), serde.Bytes())) {
		kafkatest.Must(t, err)
		raw[r.Key] = string(r.Value)
	}
	if want := string(binary.BigEndian.AppendUint32([]byte{0}, uint32(latest.ID))) + "\x0aboots\x01\x78"; raw["i1"] != want {
		t.Errorf("i1 is written as %q, want %q", raw["i1"], want)
	}
}
