package apache_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/IBM/sarama"
	"github.com/xdg-go/scram"

	"github.com/braid/braid/interop/apache"
)

func start(t *testing.T, options apache.Options) *apache.Cluster {
	t.Helper()
	if os.Getenv("BRAID_KAFKA") == "" {
		t.Skip("starts Apache Kafka: run it under go run ./interop/kafka")
	}
	cluster, err := apache.Start(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := cluster.Close(); err != nil {
			t.Error(err)
		}
	})
	return cluster
}

func TestBadOptionsAreRefused(t *testing.T) {
	for want, options := range map[string]apache.Options{
		"at least 1":   {Brokers: -1},
		"out of range": {Port: 65535, Brokers: 2},
		"user name":    {Users: map[string]string{"a b": "secret"}},
	} {
		if _, err := apache.Start(t.Context(), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Start(%+v) = %v, want an error with %q", options, err, want)
		}
	}
}

type scramClient struct {
	hash scram.HashGeneratorFcn
	*scram.ClientConversation
}

func (s *scramClient) Begin(user, password, authzID string) error {
	client, err := s.hash.NewClient(user, password, authzID)
	if err == nil {
		s.ClientConversation = client.NewConversation()
	}
	return err
}

type token string

func (t token) Token() (*sarama.AccessToken, error) {
	return &sarama.AccessToken{Token: string(t)}, nil
}

func TestSecuredListeners(t *testing.T) {
	const password = `p,a"s\s]`
	cluster := start(t, apache.Options{Users: map[string]string{"alice": password}, TLS: true, ACLs: true})
	files := cluster.Certificates()
	authority, err := os.ReadFile(files.CA)
	if err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	identity, err := tls.LoadX509KeyPair(files.ClientCert, files.ClientKey)
	if err != nil {
		t.Fatal(err)
	}

	for _, c := range []struct {
		name      string
		listener  apache.Listener
		mechanism sarama.SASLMechanism
		password  string
		identity  []tls.Certificate
		want      string
	}{
		{"anonymous", apache.Plaintext, "", "", nil, "allowed"},
		{"tls", apache.TLS, "", "", nil, "allowed"},
		{"mutual", apache.MutualTLS, "", "", []tls.Certificate{identity}, "denied"},
		{"no-certificate", apache.MutualTLS, "", "", nil, "refused"},
		{"plain", apache.SASL, sarama.SASLTypePlaintext, password, nil, "denied"},
		{"scram-256", apache.SASL, sarama.SASLTypeSCRAMSHA256, password, nil, "denied"},
		{"scram-512", apache.SASLTLS, sarama.SASLTypeSCRAMSHA512, password, nil, "denied"},
		{"oauth", apache.SASL, sarama.SASLTypeOAuth, "", nil, "denied"},
		{"wrong-password", apache.SASL, sarama.SASLTypeSCRAMSHA256, "wrong", nil, "refused"},
	} {
		t.Run(c.name, func(t *testing.T) {
			config := sarama.NewConfig()
			config.Metadata.Retry.Max = 0
			config.Net.TLS.Enable = strings.Contains(string(c.listener), "TLS")
			config.Net.TLS.Config = &tls.Config{RootCAs: roots, Certificates: c.identity, MinVersion: tls.VersionTLS12}
			sasl := &config.Net.SASL
			sasl.Enable, sasl.Mechanism, sasl.User, sasl.Password = c.mechanism != "", c.mechanism, "alice", c.password
			sasl.TokenProvider = token(apache.UnsecuredToken("alice"))
			sasl.SCRAMClientGeneratorFunc = func() sarama.SCRAMClient {
				if c.mechanism == sarama.SASLTypeSCRAMSHA512 {
					return &scramClient{hash: scram.SHA512}
				}
				return &scramClient{hash: scram.SHA256}
			}
			got := "refused"
			admin, err := sarama.NewClusterAdmin(cluster.Addrs(c.listener), config)
			if err == nil {
				defer func() { _ = admin.Close() }()
				err = admin.CreateTopic(c.name, &sarama.TopicDetail{NumPartitions: 1, ReplicationFactor: 1}, false)
			}
			if err == nil {
				got = "allowed"
			} else if errors.Is(err, sarama.ErrTopicAuthorizationFailed) {
				got = "denied"
			}
			if got != c.want {
				t.Errorf("creating a topic was %s (%v), want %s", got, err, c.want)
			}
		})
	}
}

func TestThreeBrokersSurviveTheLossOfOne(t *testing.T) {
	cluster := start(t, apache.Options{Brokers: 3})
	config := sarama.NewConfig()
	config.Producer.RequiredAcks = sarama.WaitForAll
	config.Producer.Return.Successes = true
	config.Producer.Retry.Max, config.Producer.Retry.Backoff = 600, 200*time.Millisecond
	producer, err := sarama.NewSyncProducer(cluster.Addrs(apache.Plaintext), config)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = producer.Close() }()
	last := int64(-1)
	send := func() {
		t.Helper()
		_, offset, err := producer.SendMessage(&sarama.ProducerMessage{Topic: "events", Value: sarama.StringEncoder("x")})
		if err != nil || offset <= last {
			t.Fatalf("wrote at offset %d after %d, error %v", offset, last, err)
		}
		last = offset
	}
	send()
	if err := cluster.Kill(1); err != nil {
		t.Fatal(err)
	}
	if conn, err := net.Dial("tcp", cluster.Addrs(apache.Plaintext)[1]); err == nil {
		_ = conn.Close()
		t.Fatal("the killed broker still listens")
	}
	send()
	if err := cluster.Restart(t.Context(), 1); err != nil {
		t.Fatal(err)
	}
	send()
}
