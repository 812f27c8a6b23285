package p2p

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"time"
)

// timelessCertificate is the template of this host's QUIC certificate. libp2p's own starts an
// hour ago, which a machine that boots in 1970 refuses. The dates guard nothing: each host signs
// its own, and is known by its key's signature in it. Peers' certificates are checked as ever.
func timelessCertificate() *x509.Certificate {
	return &x509.Certificate{
		Subject:   pkix.Name{SerialNumber: rand.Text()},
		NotBefore: time.Date(1950, time.January, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:  time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC), // RFC 5280's "never"
	}
}
