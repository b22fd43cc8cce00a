package certificate

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/config"
	"torpor/internal/ops/hotfiles"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func pemPair(t *testing.T, name string, life time.Duration) (chain, key []byte) {
	pair, err := issue(&x509.Certificate{DNSNames: []string{name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(life)}, nil)
	check(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	check(t, err)
	return certificatePEM(pair.Certificate[0]), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
}

func shown(t *testing.T, c *Source) *x509.Certificate {
	pair, err := c.Config().GetCertificate(&tls.ClientHelloInfo{})
	check(t, err)
	return pair.Leaf
}

func TestOnlyAGoodPairReplacesTheCertificate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		cfg := &config.Config{TLS: config.TLS{Cert: filepath.Join(dir, "link"), Key: filepath.Join(dir, "key")}}
		check(t, os.Symlink("cert", cfg.TLS.Cert)) // As certbot has it.
		write := func(chain, key []byte) {
			check(t, os.WriteFile(cfg.TLS.Cert, chain, 0o600))
			check(t, os.WriteFile(cfg.TLS.Key, key, 0o600))
		}
		oldChain, oldKey := pemPair(t, "old", time.Hour)
		chain, key := pemPair(t, "new", time.Hour)
		expiredChain, expiredKey := pemPair(t, "expired", -time.Minute)
		write(oldChain, oldKey)
		var log bytes.Buffer
		c, err := New(cfg, nil, slog.New(slog.NewTextHandler(&log, nil)))
		check(t, err)
		defer start(c.Run)()

		for _, tt := range []struct {
			name       string
			chain, key []byte
			want       string
		}{
			{"the key is behind", chain, oldKey, "old"},
			{"empty", nil, key, "old"},
			{"half a chain", slices.Concat(chain, oldChain[:100]), key, "old"},
			{"expired", expiredChain, expiredKey, "old"},
			{"saved on Windows", append([]byte("\uFEFF"), bytes.ReplaceAll(chain, []byte("\n"), []byte("\r\n"))...), key, "new"},
		} {
			log.Reset()
			write(tt.chain, tt.key)
			time.Sleep(3 * reloadInterval)
			synctest.Wait()
			if got := shown(t, c).DNSNames[0]; got != tt.want || strings.Count(log.String(), "\n") != 1 {
				t.Errorf("%s: got %s and the log %q, want %s and one line", tt.name, got, &log, tt.want)
			}
		}
		if len(c.Warnings()) != 0 {
			t.Errorf("a fresh certificate gave %q", c.Warnings())
		}
		time.Sleep(55 * time.Minute)
		if len(c.Warnings()) != 1 {
			t.Error("nothing warns of the expiry")
		}
	})
}

func TestClientsTrustAGeneratedCertificateForGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := slog.New(slog.DiscardHandler)
		cfg := &config.Config{Path: filepath.Join(t.TempDir(), "torpor.toml"), TLS: config.TLS{Generate: true}}
		restart := func() *Source {
			c, err := New(cfg, hotfiles.New(nil, nil, log), log)
			check(t, err)
			return c
		}
		c := restart()
		authority, err := os.ReadFile(c.AuthorityFile)
		check(t, err)
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(authority)
		wantTrusted := func(c *Source, names ...string) {
			t.Helper()
			for _, name := range names {
				if _, err := shown(t, c).Verify(x509.VerifyOptions{Roots: roots, DNSName: name}); err != nil {
					t.Errorf("%s: %v", name, err)
				}
			}
		}
		wantTrusted(c, "localhost", "photos.localhost", "127.0.0.1", "::1")
		if !shown(t, restart()).Equal(shown(t, c)) {
			t.Error("a restart made a new certificate")
		}

		cfg.S3.Domains = []string{"s3.example.org"}
		c = restart()
		first := shown(t, c)
		c.interval = 24 * time.Hour
		stop := start(c.Run)
		time.Sleep(certificateLife - renewBefore/2)
		stop()
		if shown(t, c).Equal(first) || !shown(t, restart()).Equal(shown(t, c)) {
			t.Error("the certificate was not renewed and kept")
		}
		time.Sleep(renewBefore)
		wantTrusted(c, "localhost", "s3.example.org", "photos.s3.example.org")

		check(t, os.WriteFile(filepath.Join(filepath.Dir(cfg.Path), issuerFile), []byte("damaged"), 0o600))
		if _, err := New(cfg, hotfiles.New(nil, nil, log), log); err == nil {
			t.Error("a damaged authority was replaced without a word")
		}
	})
}

func start(run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}
