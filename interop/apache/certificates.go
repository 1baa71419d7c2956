package apache

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Certificates names the PEM files that a client of the TLS listeners needs.
type Certificates struct {
	// CA is the authority that signed the brokers' certificate (for 127.0.0.1 and localhost) and the client's.
	CA string
	// ClientCert and ClientKey (PKCS #8) get a client in to [MutualTLS], as User:CN=client.
	ClientCert, ClientKey string

	broker string
}

// An identity is a certificate with its private key.
type identity struct {
	template        *x509.Certificate
	key             *ecdsa.PrivateKey
	certPEM, keyPEM []byte
}

func writeCertificates(dir string) (Certificates, error) {
	files := Certificates{
		CA:         filepath.Join(dir, "ca.pem"),
		ClientCert: filepath.Join(dir, "client.pem"),
		ClientKey:  filepath.Join(dir, "client-key.pem"),
		broker:     filepath.Join(dir, "broker.pem"),
	}
	ca, err := issue("Braid test authority", nil)
	if err != nil {
		return files, err
	}
	server, err := issue("localhost", ca)
	if err != nil {
		return files, err
	}
	client, err := issue("client", ca)
	if err != nil {
		return files, err
	}
	return files, errors.Join(
		os.WriteFile(files.CA, ca.certPEM, 0o600),
		os.WriteFile(files.ClientCert, client.certPEM, 0o600),
		os.WriteFile(files.ClientKey, client.keyPEM, 0o600),
		os.WriteFile(files.broker, slices.Concat(server.keyPEM, server.certPEM), 0o600),
	)
}

// issue makes an identity signed by issuer, or an authority if issuer is nil.
func issue(name string, issuer *identity) (*identity, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	id := &identity{key: key, template: &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		NotBefore:             time.Now().Add(-time.Hour),
		NotAfter:              time.Now().AddDate(1, 0, 0),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		BasicConstraintsValid: true,
	}}
	if issuer == nil {
		issuer = id
		id.template.IsCA = true
		id.template.KeyUsage |= x509.KeyUsageCertSign
	} else {
		id.template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
		id.template.DNSNames = []string{"localhost"}
		id.template.IPAddresses = []net.IP{net.IPv4(127, 0, 0, 1)}
	}
	cert, err := x509.CreateCertificate(rand.Reader, id.template, issuer.template, key.Public(), issuer.key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	id.certPEM = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
	id.keyPEM = pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})
	return id, nil
}
