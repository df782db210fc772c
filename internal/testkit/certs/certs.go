// Package certs makes throw-away TLS certificates for tests.
package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Pair is a certificate and its key, as PEM files.
type Pair struct {
	Cert, Key string

	template *x509.Certificate
	key      *ecdsa.PrivateKey
}

// NewAuthority returns a certificate that can issue others.
func NewAuthority(t testing.TB) *Pair {
	t.Helper()
	return create(t, nil, &x509.Certificate{
		Subject: pkix.Name{CommonName: "test authority"},
		IsCA:    true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	})
}

// Issue returns a certificate for a client called name, or a server on loopback.
func (p *Pair) Issue(t testing.TB, name string) *Pair {
	t.Helper()
	return create(t, p, &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		DNSNames:    []string{name, "localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	})
}

func create(t testing.TB, issuer *Pair, template *x509.Certificate) *Pair {
	t.Helper()
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testkit.Check(t, err)
	dir := t.TempDir()
	p := &Pair{filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), template, key}
	if issuer == nil {
		issuer = p
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, issuer.template, key.Public(), issuer.key)
	testkit.Check(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	testkit.Check(t, err)
	testkit.Check(t, os.WriteFile(p.Cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), 0o600))
	testkit.Check(t, os.WriteFile(p.Key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o600))
	return p
}
