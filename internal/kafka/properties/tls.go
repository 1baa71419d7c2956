package properties

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/pavlo-v-chernykh/keystore-go/v4"
	"github.com/youmark/pkcs8"
	"software.sslmate.com/src/go-pkcs12"
)

func tlsConfig(values map[string]string) (*tls.Config, error) {
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	trust, source, err := gather(values, "ssl.truststore.certificates", "ssl.truststore.location", "ssl.ca.location")
	if err != nil {
		return nil, err
	}
	if source != "" {
		if cfg.RootCAs, err = trustStore(trust, values["ssl.truststore.password"]); err != nil {
			return nil, fmt.Errorf("%s: %w", source, err)
		}
	}
	keys, source, err := gather(values, "ssl.keystore.certificate.chain", "ssl.keystore.key", "ssl.keystore.location", "ssl.certificate.location", "ssl.key.location")
	if err != nil {
		return nil, err
	}
	if source != "" {
		storePassword := values["ssl.keystore.password"]
		cert, err := keyStore(keys, storePassword, cmp.Or(values["ssl.key.password"], storePassword))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", source, err)
		}
		cfg.Certificates = []tls.Certificate{cert}
	}
	if algorithm, set := values["ssl.endpoint.identification.algorithm"]; set && (algorithm == "" || algorithm == "none") {
		skipHostName(cfg)
	}
	return cfg, nil
}

// skipHostName still checks the chain, as Java does with no identification algorithm.
func skipHostName(cfg *tls.Config) {
	cfg.InsecureSkipVerify = true
	cfg.VerifyConnection = func(state tls.ConnectionState) error {
		opts := x509.VerifyOptions{Roots: cfg.RootCAs, Intermediates: x509.NewCertPool()}
		for _, c := range state.PeerCertificates[1:] {
			opts.Intermediates.AddCert(c)
		}
		if _, err := state.PeerCertificates[0].Verify(opts); err != nil {
			return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
		}
		return nil
	}
}

// gather joins what the keys hold, reading the file for each that is a location.
func gather(values map[string]string, keys ...string) (data []byte, source string, err error) {
	for _, key := range keys {
		content := []byte(values[key])
		if len(content) == 0 {
			continue
		}
		if strings.HasSuffix(key, ".location") {
			if content, err = os.ReadFile(values[key]); err != nil {
				return nil, "", fmt.Errorf("%s: %w", key, err)
			}
		}
		data, source = append(data, content...), key
	}
	return data, source, nil
}

var (
	jksMagic = []byte{0xfe, 0xed, 0xfe, 0xed}
	// Continuation lines join an inline PEM block into one line, which package pem refuses.
	pemBlock = regexp.MustCompile(`-----BEGIN ([A-Z ]+)-----([A-Za-z0-9+/=\s]*)-----END`)
)

func pemBlocks(data []byte) (blocks []*pem.Block) {
	for _, m := range pemBlock.FindAllSubmatch(data, -1) {
		if der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(string(m[2])), "")); err == nil {
			blocks = append(blocks, &pem.Block{Type: string(m[1]), Bytes: der})
		}
	}
	return blocks
}

func unreadable(err error) error {
	return fmt.Errorf("cannot be read as PEM, JKS or PKCS #12 (check the file and its password): %w", err)
}

// trustStore goes by content, as Java does, whatever type the file declares.
func trustStore(data []byte, password string) (*x509.CertPool, error) {
	var ders [][]byte
	switch blocks := pemBlocks(data); {
	case len(blocks) > 0:
		for _, b := range blocks {
			if b.Type == "CERTIFICATE" {
				ders = append(ders, b.Bytes)
			}
		}
	case bytes.HasPrefix(data, jksMagic):
		store := keystore.New()
		// Java reads a trust store with no password, unchecked. Load checks last.
		if err := store.Load(bytes.NewReader(data), []byte(password)); err != nil && (password != "" || len(store.Aliases()) == 0) {
			return nil, unreadable(err)
		}
		for _, alias := range store.Aliases() {
			if entry, err := store.GetTrustedCertificateEntry(alias); err == nil {
				ders = append(ders, entry.Certificate.Content)
			}
		}
	default:
		certs, err := pkcs12.DecodeTrustStore(data, password)
		if err != nil {
			return nil, unreadable(err)
		}
		for _, c := range certs {
			ders = append(ders, c.Raw)
		}
	}
	if len(ders) == 0 {
		return nil, errors.New("holds no trusted certificate")
	}
	pool := x509.NewCertPool()
	for _, der := range ders {
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, err
		}
		pool.AddCert(cert)
	}
	return pool, nil
}

func keyStore(data []byte, storePassword, keyPassword string) (tls.Certificate, error) {
	blocks := pemBlocks(data)
	add := func(kind string, der []byte) { blocks = append(blocks, &pem.Block{Type: kind, Bytes: der}) }
	switch {
	case len(blocks) > 0:
	case bytes.HasPrefix(data, jksMagic):
		store := keystore.New(keystore.WithOrderedAliases())
		if err := store.Load(bytes.NewReader(data), []byte(storePassword)); err != nil {
			return tls.Certificate{}, unreadable(err)
		}
		for _, alias := range store.Aliases() {
			if !store.IsPrivateKeyEntry(alias) {
				continue
			}
			entry, err := store.GetPrivateKeyEntry(alias, []byte(keyPassword))
			if err != nil {
				return tls.Certificate{}, unreadable(err)
			}
			add("PRIVATE KEY", entry.PrivateKey)
			for _, c := range entry.CertificateChain {
				add("CERTIFICATE", c.Content)
			}
			break
		}
	default:
		key, leaf, chain, err := pkcs12.DecodeChain(data, storePassword)
		if err != nil {
			return tls.Certificate{}, unreadable(err)
		}
		cert := tls.Certificate{PrivateKey: key, Leaf: leaf, Certificate: [][]byte{leaf.Raw}}
		for _, c := range chain {
			cert.Certificate = append(cert.Certificate, c.Raw)
		}
		return cert, nil
	}
	var text []byte
	for _, b := range blocks {
		if b.Type == "ENCRYPTED PRIVATE KEY" {
			key, err := pkcs8.ParsePKCS8PrivateKey(b.Bytes, []byte(keyPassword))
			if err != nil {
				return tls.Certificate{}, fmt.Errorf("decrypt the private key (check ssl.key.password): %w", err)
			}
			b.Type = "PRIVATE KEY"
			if b.Bytes, err = x509.MarshalPKCS8PrivateKey(key); err != nil {
				return tls.Certificate{}, err
			}
		}
		text = append(text, pem.EncodeToMemory(b)...)
	}
	return tls.X509KeyPair(text, text)
}
