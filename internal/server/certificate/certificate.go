// Package certificate keeps the ports' TLS certificate current: it reloads the
// user's own files, or issues and renews one under an authority of its own.
package certificate

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"torpor/internal/admin"
	"torpor/internal/clock"
	"torpor/internal/config"
	"torpor/internal/ops/hotfiles"
)

const (
	reloadInterval = 2 * time.Second
	renewInterval  = time.Minute
	maxPEMSize     = 1 << 20
	expiryWarning  = 7 * 24 * time.Hour
)

// A Source has the certificate that both ports show.
type Source struct {
	log     *slog.Logger
	current atomic.Pointer[tls.Certificate]
	// next is asked at each interval for the certificate that should be in use.
	next     func(current *tls.Certificate) (*tls.Certificate, error)
	interval time.Duration
	// forCommands is shown to those who ask for admin.ContactName.
	forCommands *tls.Certificate
	// AuthorityFile is what clients are to trust, if the certificate is generated.
	AuthorityFile string
}

// New returns nil if the ports speak plain HTTP.
func New(cfg *config.Config, hot *hotfiles.Set, log *slog.Logger) (*Source, error) {
	if !cfg.TLS.Enabled() {
		return nil, nil
	}
	c := &Source{log: log, next: pemFiles(cfg.TLS).load, interval: reloadInterval}
	issuer := &issuer{cfg: cfg, hot: hot, log: log}
	if cfg.TLS.Generate {
		c.next, c.interval = issuer.renew, renewInterval
	}
	first, err := c.next(nil)
	if err != nil {
		return nil, err
	}
	c.current.Store(first)
	c.AuthorityFile = issuer.publicFile
	c.forCommands, err = issue(&x509.Certificate{DNSNames: []string{admin.ContactName}, NotBefore: time.Unix(0, 0), NotAfter: never()}, nil)
	return c, err
}

// Config is for a port. Each handshake gets the certificate that is current then.
func (c *Source) Config() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"http/1.1"},
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			if hello.ServerName == admin.ContactName {
				return c.forCommands, nil
			}
			return c.current.Load(), nil
		},
	}
}

// ForCommands returns, in PEM, the certificate by which the commands know this server.
func (c *Source) ForCommands() string { return string(certificatePEM(c.forCommands.Certificate[0])) }

// Warnings tells of an expiry that is near. A nil Source has none.
func (c *Source) Warnings() []string {
	if c == nil {
		return nil
	}
	if end := c.current.Load().Leaf.NotAfter; time.Until(end) < min(expiryWarning, end.Sub(c.current.Load().Leaf.NotBefore)/10) {
		return []string{fmt.Sprintf("clients refuse the TLS certificate from %s on: renew it", end.UTC().Format(time.DateTime+" MST"))}
	}
	return nil
}

// Run keeps the certificate current. It logs each new obstacle once.
func (c *Source) Run(ctx context.Context) {
	var obstacle string
	for range clock.Every(ctx, c.interval) {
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
