package certificate

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"torpor/internal/config"
	"torpor/internal/disk"
)

// pemFiles are the user's own certificate and key.
type pemFiles config.TLS

func (f pemFiles) load(current *tls.Certificate) (*tls.Certificate, error) {
	chain, chainErr := readSmallFile(f.Cert)
	key, keyErr := readSmallFile(f.Key)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return nil, fmt.Errorf("%w: [tls] cert and key must be files that the server's user can read", err)
	}
	pair, err := parsePair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w; cert must be a chain in PEM, the server's certificate first, and key its unencrypted private key", f.Cert, f.Key, err)
	}
	// At the start, any certificate is better than no server.
	if current != nil && inDate(current.Leaf) && !inDate(pair.Leaf) {
		return nil, fmt.Errorf("%s is valid only from %s to %s: renew it, or set the clock", f.Cert, pair.Leaf.NotBefore, pair.Leaf.NotAfter)
	}
	return pair, nil
}

func inDate(c *x509.Certificate) bool {
	return time.Until(c.NotBefore) <= 0 && time.Until(c.NotAfter) > 0
}

func parsePair(chain, key []byte) (*tls.Certificate, error) {
	const byteOrderMark = "\uFEFF"
	chain, key = bytes.TrimPrefix(chain, []byte(byteOrderMark)), bytes.TrimPrefix(key, []byte(byteOrderMark))
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, err
	}
	// X509KeyPair skips a block that is cut short, and would serve half a chain.
	if bytes.Count(chain, []byte("-----BEGIN CERT")) != len(pair.Certificate) {
		return nil, errors.New("a certificate in the chain is incomplete")
	}
	pair.Leaf, err = x509.ParseCertificate(pair.Certificate[0])
	return &pair, err
}

func certificatePEM(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

func readSmallFile(path string) ([]byte, error) {
	return disk.ReadFile(disk.Dir(filepath.Dir(path)), filepath.Base(path), maxPEMSize)
}
