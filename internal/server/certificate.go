package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"torpor/internal/admin"
	"torpor/internal/beat"
	"torpor/internal/config"
	"torpor/internal/disk"
)

const (
	reloadInterval = 2 * time.Second
	renewInterval  = time.Minute
	maxPEMSize     = 1 << 20
	expiryWarning  = 7 * 24 * time.Hour
)

// certificates are what both ports show.
type certificates struct {
	log     *slog.Logger
	current atomic.Pointer[tls.Certificate]
	// next is asked at each interval for the certificate that should be in use.
	next     func(current *tls.Certificate) (*tls.Certificate, error)
	interval time.Duration
	// forVerbs is shown to those who ask for admin.ContactName.
	forVerbs *tls.Certificate
	// authorityFile is what clients are to trust, if the certificate is generated.
	authorityFile string
}

// newCertificates returns nil if the ports speak plain HTTP.
func newCertificates(cfg *config.Config, hot *hotFiles, log *slog.Logger) (*certificates, error) {
	if !cfg.TLS.Enabled() {
		return nil, nil
	}
	c := &certificates{log: log, next: pemFiles(cfg.TLS).load, interval: reloadInterval}
	issuer := &issuer{cfg: cfg, hot: hot, log: log}
	if cfg.TLS.Generate {
		c.next, c.interval = issuer.renew, renewInterval
	}
	first, err := c.next(nil)
	if err != nil {
		return nil, err
	}
	c.current.Store(first)
	c.authorityFile = issuer.publicFile
	c.forVerbs, err = issue(&x509.Certificate{DNSNames: []string{admin.ContactName}, NotBefore: time.Unix(0, 0), NotAfter: never()}, nil)
	return c, err
}

func (c *certificates) config() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"http/1.1"},
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			if hello.ServerName == admin.ContactName {
				return c.forVerbs, nil
			}
			return c.current.Load(), nil
		},
	}
}

func (c *certificates) warnings() []string {
	if c == nil {
		return nil
	}
	if end := c.current.Load().Leaf.NotAfter; time.Until(end) < min(expiryWarning, end.Sub(c.current.Load().Leaf.NotBefore)/10) {
		return []string{fmt.Sprintf("clients refuse the TLS certificate from %s on: renew it", end.UTC().Format(time.DateTime+" MST"))}
	}
	return nil
}

// run keeps the certificate current. It logs each new obstacle once.
func (c *certificates) run(ctx context.Context) {
	var obstacle string
	for range beat.Every(ctx, c.interval) {
		current := c.current.Load()
		next, err := c.next(current)
		if err != nil {
			if err.Error() != obstacle {
				c.log.Error("keeping the TLS certificate that is in use", "reason", err)
			}
			obstacle = err.Error()
			continue
		}
		if obstacle = ""; !slices.EqualFunc(next.Certificate, current.Certificate, bytes.Equal) {
			c.current.Store(next)
			c.log.Info("a new TLS certificate is in use", "expires", next.Leaf.NotAfter)
		}
	}
}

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
