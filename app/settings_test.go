package app

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/braid/braid/internal/kafkatest"
)

func TestEveryMistakeIsReportedAtOnce(t *testing.T) {
	_, err := New("a--b", nil, Option{}, Brokers("kafka"), CommitInterval(0), SessionTimeout(-1), MemoryBudget(64), Standbys(-1),
		Compression("zip"), CreateTopics(0), ReplicationFactor(-1), InstanceID("a b"), SASL("PLAIN", "", "hunter2"))
	if err == nil {
		t.Fatal("no error")
	}
	for _, want := range []string{
		"application id", "is nil", "zero value", `"kafka": want host:port`, "commit interval", "session timeout", "memory budget", "standbys",
		`"zip"`, "0 partitions", "replication factor", "instance id", "user name",
	} {
		if !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("want %q and no password in:\n%v", want, err)
		}
	}
}

func TestCredentialsNeverFallBackToTheEmbeddedBroker(t *testing.T) {
	if _, err := newSettings([]Option{SASL("PLAIN", "a", "b")}); err == nil || !strings.Contains(err.Error(), "no brokers") {
		t.Error(err)
	}
}

func TestOptionsOverrideProperties(t *testing.T) {
	path := filepath.Join(t.TempDir(), "client.properties")
	kafkatest.Must(t, os.WriteFile(path, []byte("bootstrap.servers=file:1\nsecurity.protocol=SASL_SSL\nsasl.mechanism=PLAIN\nsasl.username=file\nsasl.password=file"), 0o600))
	for want, opts := range map[string][]Option{
		"file:1 file SASL_SSL with PLAIN":          {Properties(path)},
		"a:1,b:2 mine SASL_SSL with SCRAM-SHA-256": {Brokers("a:1, b:2"), SASL("scram-sha-256", "mine", "mine"), Properties(path)},
	} {
		s, err := newSettings(opts)
		kafkatest.Must(t, err)
		if got := strings.Join(s.brokers, ",") + " " + s.security.User + " " + s.security.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSilentBrokerGivesOneLine(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	kafkatest.Must(t, err)
	defer silent.Close()
	_, err = Connect(t.Context(), Brokers(silent.Addr().String()))
	if want := "connect to Kafka at " + silent.Addr().String() + ": no answer in time (check the address, and that the broker is running)"; err == nil || err.Error() != want {
		t.Error(err)
	}
}
