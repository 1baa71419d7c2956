package commandtest_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/braid/braid/internal/embedded"
	"github.com/braid/braid/internal/kafkatest"
)

func pemOf(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

// mutualTLS writes cert.pem and key.pem, which serve both ends and as authority.
func mutualTLS(s *shell) *tls.Config {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	kafkatest.Must(s.t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	kafkatest.Must(s.t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	kafkatest.Must(s.t, err)
	s.write("cert.pem", pemOf("CERTIFICATE", cert))
	s.write("key.pem", pemOf("PRIVATE KEY", private))
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM([]byte(s.read("cert.pem")))
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{cert}, PrivateKey: key}}, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert}
}

func TestSecuredClusterByFlagsEnvironmentAndProperties(t *testing.T) {
	s := newShell(t)
	broker, err := embedded.Start("", kfake.TLS(mutualTLS(s)), kfake.EnableSASL(), kfake.Superuser("SCRAM-SHA-512", "me", "hunter2"))
	kafkatest.Must(t, err)
	defer broker.Close()
	s.set("BRAID_CREATE_TOPICS=1", "BRAID_LOG_LEVEL=debug", "BRAID_COMPRESSION=zstd")
	flags := " --brokers " + broker.Addrs()[0] + " --tls-cert cert.pem --tls-key key.pem --sasl-mechanism scram-sha-512 --sasl-user me --sasl-password hunter2"
	s.fails(1, "status"+flags).says("certificate").hides("hunter2")
	s.ok("produce " + tableRun + flags + " --tls-ca cert.pem").hides("hunter2")

	s.write("client.properties", "bootstrap.servers="+broker.Addrs()[0]+`
security.protocol=SASL_SSL
sasl.mechanism=SCRAM-SHA-512
sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required username="me" password="stale";
ssl.truststore.location=cert.pem
`)
	s.set("BRAID_PROPERTIES=client.properties", "BRAID_SASL_PASSWORD=hunter2", "BRAID_TLS_CERT=cert.pem", "BRAID_TLS_KEY=key.pem")
	s.ok("--stop-at-end --log-format json").says(`"level":"INFO"`).hides("hunter2")
	s.ok("consume").prints(report...)
}
