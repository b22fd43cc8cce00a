package certificate

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/plaintext"
)

// pemFiles are the user's own certificate and key.
type pemFiles config.TLS

func (f pemFiles) load(current *tls.Certificate) (*tls.Certificate, error) {
	chain, chainErr := readPEM(disk.Dir(filepath.Dir(f.Cert)), filepath.Base(f.Cert))
	key, keyErr := readPEM(disk.Dir(filepath.Dir(f.Key)), filepath.Base(f.Key))
	if err := errors.Join(chainErr, keyErr); err != nil {
		return nil, fmt.Errorf("%w: [tls] cert and key must be PEM files that the server's user can read", err)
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
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, err
	}
	pair.Leaf, err = x509.ParseCertificate(pair.Certificate[0])
	return &pair, err
}

func certificatePEM(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

func readPEM(dir disk.FS, name string) ([]byte, error) {
	saved, err := disk.ReadFile(dir, name, maxPEMSize)
	if err != nil {
		return nil, err
	}
	blocks, err := plaintext.PEM(plaintext.Decode(saved))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return blocks, nil
}
