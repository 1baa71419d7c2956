package commandtest_test

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"

	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/serde/registry"
)

func TestFirstRunWithNoBrokers(t *testing.T) {
	s := newShell(t)
	s.ok("check").says("will be made with 4 partitions")
	s.ok("status").says("shop: new", "orders does not exist")
	s.ok("produce orders orders.csv --key id").says("orders: wrote 3 records", "embedded broker")
	s.pipe(customersCSV, 0, "produce customers --key name")
	s.ok("run --stop-at-end")
	s.ok("consume").prints(report...)
	s.ok("status").says("shop: finished, 0 offsets behind")
	s.ok("--stop-at-end").says("nothing to do")

	s.pipe(`{"key":"o4","customer":"ada","amount":1,"placed":"2026-01-03"}`, 0, "produce orders")
	s.fails(3, "--stop-at-end").says("shop reset")
	s.fails(3, "run").says("shop reset")
	s.ok("reset --yes")
	s.ok("--stop-at-end --rename report=again")
	s.ok("consume --rename report=again").prints(append(report, `{"key":"o4","amount":1,"with":"London"}`)...)
	s.ok("consume report").prints(report...)
}

func TestCommandsShareTheEmbeddedBrokerWhoeverLeavesFirst(t *testing.T) {
	s := newShell(t)
	s.set("BRAID_TOPOLOGY=count")
	first := s.start("consume --follow").awaits("embedded broker")
	run := s.start("run --from start --http 0").awaits("caught up")
	s.ok("produce orders orders.csv")
	first.awaits(`{"key":"ada","value":2}`)
	res, err := http.Get(regexp.MustCompile(`http://[0-9.:]+`).FindString(run.text()) + "/metrics")
	kafkatest.Must(t, err)
	if _ = res.Body.Close(); res.StatusCode != http.StatusOK {
		t.Errorf("metrics: %s", res.Status)
	}
	first.terminate(0)

	s.ok("produce orders orders.csv")
	s.ok("status --wait").says("0 offsets behind")
	run.terminate(0)
	s.ok("run --stop-at-end")
	s.ok("consume").says(`{"key":"ada","value":4}`, `{"key":"bob","value":2}`).hides(`"value":5`)
}

func TestSchemasLastWithTheEmbeddedBroker(t *testing.T) {
	s := newShell(t)
	s.set("BRAID_TOPOLOGY=avro")
	s.ok("produce orders orders.csv --key id")
	s.ok("--stop-at-end")
	s.ok("consume").says(`{"key":"o1","amount":10.5,"with":"ada"}`)
	s.ok("consume --raw --limit 1").says("\x00\x00\x00\x00\x01")
}

func TestSchemaRegistryByFlagsAndProperties(t *testing.T) {
	local := new(registry.Local)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user+":"+password == "me:hunter2" || r.Header.Get("Authorization") == "Bearer hunter2" {
			local.ServeHTTP(w, r)
		} else {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	c := kafkatest.Embedded(t)
	s := onCluster(t, c)
	s.write("ca.pem", pemOf("CERTIFICATE", server.Certificate().Raw))
	s.set("BRAID_TOPOLOGY=avro")
	s.fails(2, "run").says("--schema-registry URL")
	at := " --schema-registry " + server.URL
	s.fails(3, "check"+at).says("certificate")
	at += " --schema-registry-tls-ca ca.pem"
	s.fails(3, "check --schema-registry-token hunter22"+at).says("refused").hides("hunter2")
	s.ok("check --schema-registry-token hunter2" + at).says("the schema registry answers")
	s.ok("produce --input orders.csv --key id --schema-registry-token hunter2" + at)
	s.ok("--stop-at-end --log-level debug --schema-registry-user me --schema-registry-password hunter2" + at).hides("hunter2")
	s.write("client.properties", "schema.registry.url="+server.URL+"\nbasic.auth.user.info=me:hunter2\nschema.registry.ssl.truststore.location=ca.pem\n")
	s.ok("consume --properties client.properties").says(`{"key":"o1","amount":10.5,"with":"ada"}`)
}
