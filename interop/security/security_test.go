package security

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
	"github.com/braid/braid/interop/apache"
	"github.com/braid/braid/serde"
	"github.com/braid/braid/stream"
	"github.com/braid/braid/topology"
)

const password = "correct-horse"

var (
	must = kafkatest.Must
	in   = topology.NewTopic("in", serde.String(), serde.String())
)

func out(id string) topology.Topic[string, int64] {
	return topology.NewTopic("out."+id, serde.String(), serde.Int64())
}

type secured struct {
	*apache.Cluster
	admin *kgo.Client
	open  *app.Cluster
}

// grants lists the ACLs that docs/security.md asks for.
func grants(id string) map[string][]kmsg.CreateACLsRequestCreation {
	allow := func(kind kmsg.ACLResourceType, name string, pattern kmsg.ACLResourcePatternType, operations ...kmsg.ACLOperation) (acls []kmsg.CreateACLsRequestCreation) {
		for _, op := range operations {
			acls = append(acls, kmsg.CreateACLsRequestCreation{ResourceType: kind, ResourceName: name, ResourcePatternType: pattern, Host: "*", Operation: op, PermissionType: kmsg.ACLPermissionTypeAllow})
		}
		return acls
	}
	const (
		topic, literal, prefixed = kmsg.ACLResourceTypeTopic, kmsg.ACLResourcePatternTypeLiteral, kmsg.ACLResourcePatternTypePrefixed
		read, write              = kmsg.ACLOperationRead, kmsg.ACLOperationWrite
	)
	return map[string][]kmsg.CreateACLsRequestCreation{
		"input":        allow(topic, in.Name(), literal, read),
		"output":       allow(topic, out(id).Name(), literal, write),
		"internal":     allow(topic, id+"--", prefixed, kmsg.ACLOperationCreate, read, write, kmsg.ACLOperationDelete, kmsg.ACLOperationDescribeConfigs),
		"group":        allow(kmsg.ACLResourceTypeGroup, id, literal, read),
		"transactions": allow(kmsg.ACLResourceTypeTransactionalId, id+"--", prefixed, write),
	}
}

func (s *secured) grant(t *testing.T, id, user, except string) {
	var req kmsg.CreateACLsRequest
	for name, acls := range grants(id) {
		for _, acl := range acls {
			if acl.Principal = "User:" + user; name != except {
				req.Creations = append(req.Creations, acl)
			}
		}
	}
	_, err := req.RequestWith(kafkatest.Context(t), s.admin)
	must(t, err)
	// The broker learns of topics and ACLs in one order, so this waits for both.
	must(t, s.open.CreateTopic(kafkatest.Context(t), out(id).Name(), 1))
}

func (s *secured) run(t *testing.T, id string, opts ...app.Option) error {
	var log strings.Builder
	err := app.Run(kafkatest.Context(t), id, func(b *topology.Builder) {
		stream.From(b, in).KeyBy(func(v string) string { return v }).Count().To(out(id))
	}, append(opts, app.StateDir(t.TempDir()), app.StopAtEnd(), app.Logger(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))))...)
	if text := fmt.Sprint(err, &log); strings.Contains(text, password) || strings.Contains(text, "authorized") && err == nil {
		t.Errorf("a secret or a refusal shows: %s", text)
	}
	return err
}

func TestSecuredCluster(t *testing.T) {
	if os.Getenv("BRAID_KAFKA") == "" {
		t.Skip("starts Apache Kafka: run it under go run ./interop/kafka")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	cluster, err := apache.Start(ctx, apache.Options{Users: map[string]string{"ada": password, "bob": password}, TLS: true, ACLs: true})
	must(t, err)
	defer cluster.Close()
	s := &secured{Cluster: cluster}
	s.admin, err = kgo.NewClient(kgo.SeedBrokers(s.Addr()))
	must(t, err)
	defer s.admin.Close()
	s.open, err = app.Connect(ctx, app.Brokers(s.Addr()), app.CreateTopics(2))
	must(t, err)
	defer s.open.Close()
	must(t, s.open.Produce(ctx, in, topology.Record[string, string]{Key: "k", Value: "word"}))

	files := s.Certificates()
	ca, err := os.ReadFile(files.CA)
	must(t, err)
	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AppendCertsFromPEM(ca)
	at := func(l apache.Listener) app.Option { return app.Brokers(s.Addrs(l)...) }
	file := func(l apache.Listener, lines ...string) app.Option {
		path := filepath.Join(t.TempDir(), "client.properties")
		lines = append(lines, "bootstrap.servers="+s.Addrs(l)[0], "ssl.truststore.type=PEM", "ssl.truststore.location="+files.CA)
		must(t, os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600))
		return app.Properties(path)
	}
	token := func(text string, err error) app.Option {
		return app.OAuth(func(context.Context) (string, error) { return text, err })
	}
	ada := app.SASL("SCRAM-SHA-256", "ada", password)

	for id, opts := range map[string][]app.Option{
		"plain":    {at(apache.SASL), app.SASL("PLAIN", "ada", password)},
		"scram256": {at(apache.SASL), ada},
		"scram512": {at(apache.SASLTLS), app.TLS(trust), app.SASL("scram-sha-512", "ada", password)},
		"oauth":    {at(apache.SASLTLS), app.TLS(trust), token(apache.UnsecuredToken("ada"), nil)},
		"tls":      {at(apache.TLS), app.TLS(trust)},
		"mutual":   {file(apache.MutualTLS, "security.protocol=SSL", "ssl.certificate.location="+files.ClientCert, "ssl.key.location="+files.ClientKey)},
		"jaas": {file(apache.SASLTLS, "security.protocol=SASL_SSL", "sasl.mechanism=SCRAM-SHA-512",
			`sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required username="ada" password="`+password+`";`)},
	} {
		t.Run(id, func(t *testing.T) {
			user := "ada"
			if id == "mutual" {
				user = "CN=client"
			}
			s.grant(t, id, user, "")
			must(t, s.run(t, id, opts...))
			var got []string
			for r, err := range s.open.Read(ctx, out(id)) {
				must(t, err)
				got = append(got, fmt.Sprint(r.Key, "=", r.Value))
			}
			if fmt.Sprint(got) != "[word=1]" {
				t.Error(got)
			}
		})
	}

	refused := func(t *testing.T, err error, want string) {
		t.Log(err)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("want one line with %q", want)
		}
	}
	for name, c := range map[string]struct {
		want string
		opts []app.Option
	}{
		"wrong SCRAM password":  {"authentication failed", []app.Option{at(apache.SASL), app.SASL("SCRAM-SHA-512", "ada", password+"!")}},
		"wrong PLAIN password":  {"authentication failed", []app.Option{at(apache.SASL), app.SASL("PLAIN", "ada", password+"!")}},
		"bad token":             {"authentication failed", []app.Option{at(apache.SASL), token("nonsense", nil)}},
		"no token":              {"get an OAuth token: none left", []app.Option{at(apache.SASL), token("", errors.New("none left"))}},
		"no login":              {"the client uses PLAINTEXT", []app.Option{at(apache.SASL)}},
		"needless login":        {"does not use SASL", []app.Option{at(apache.Plaintext), ada}},
		"no TLS":                {"the client uses PLAINTEXT", []app.Option{at(apache.TLS)}},
		"needless TLS":          {"the client uses SSL", []app.Option{at(apache.Plaintext), app.TLS(trust)}},
		"unknown authority":     {"certificate authority", []app.Option{at(apache.TLS), app.TLS(nil)}},
		"no client certificate": {"client certificate", []app.Option{at(apache.MutualTLS), app.TLS(trust)}},
	} {
		t.Run(name, func(t *testing.T) { refused(t, s.run(t, "refused", c.opts...), c.want) })
	}
	// In this order, since a grant on the input lasts.
	for _, missing := range []string{"input", "output", "internal", "group", "transactions"} {
		t.Run("no ACL for "+missing, func(t *testing.T) {
			s.grant(t, missing, "bob", missing)
			refused(t, s.run(t, missing, at(apache.SASL), app.SASL("PLAIN", "bob", password)), "not authorized (grant")
		})
	}
}
