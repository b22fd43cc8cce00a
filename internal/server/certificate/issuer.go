package certificate

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/ops/hotfiles"
)

const (
	// issuerFile has the server's certificate and key, and then the authority's.
	issuerFile = "torpor-tls.key"
	// authorityFile has the authority's certificate alone.
	authorityFile = "torpor-ca.crt"

	// Some clients refuse a server's certificate that lasts much over a year.
	certificateLife = 365 * 24 * time.Hour
	renewBefore     = 30 * 24 * time.Hour
	// clockSlack is for clients whose clocks are behind.
	clockSlack = 24 * time.Hour
)

// never is RFC 5280's date for a certificate that does not expire.
func never() time.Time { return time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC) }

// issuer makes the generated certificate. Clients trust a self-signed authority that never
// changes, so that neither a renewal nor a new address stops somebody's backups.
type issuer struct {
	cfg *config.Config
	hot *hotfiles.Set
	log *slog.Logger

	authority  *tls.Certificate
	publicFile string
}

// renew returns current, or at the start the certificate that was kept, for as long as that will do.
func (i *issuer) renew(current *tls.Certificate) (_ *tls.Certificate, err error) {
	starting := current == nil
	if starting {
		if current, err = i.load(); err != nil {
			return nil, err
		}
	}
	wanted := i.template()
	if current == nil || !suffices(current.Leaf, wanted) {
		if current, err = issue(wanted, i.authority); err != nil {
			return nil, err
		}
	} else if !starting {
		return current, nil
	}
	return current, i.keep(current)
}

// load sets the authority. It returns the server's certificate, or nil if none was kept.
func (i *issuer) load() (server *tls.Certificate, err error) {
	for _, dir := range append([]disk.FS{i.beside()}, i.hot.InService()...) {
		content, err := readPEM(dir, issuerFile)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err == nil {
			server, err = parsePair(content, content)
		}
		if err == nil {
			_, rest := pem.Decode(content)
			_, rest = pem.Decode(rest)
			i.authority, err = parsePair(rest, rest)
		}
		if err != nil {
			return nil, fmt.Errorf("can't use %s: %w; restore it, or delete it to have a new certificate made, which every client must then be given",
				filepath.Join(dir.Path(), issuerFile), err)
		}
		return server, nil
	}
	i.authority, err = issue(&x509.Certificate{
		Subject: pkix.Name{CommonName: "Torpor authority " + rand.Text()[:8]}, NotBefore: time.Unix(0, 0), NotAfter: never(),
		IsCA: true, MaxPathLenZero: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}, nil)
	return nil, err
}

func (i *issuer) beside() disk.FS { return disk.Dir(filepath.Dir(i.cfg.Path)) }

// keep writes beside the config, or else on the hot disks.
func (i *issuer) keep(server *tls.Certificate) error {
	var private []byte
	for _, pair := range []*tls.Certificate{server, i.authority} {
		key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
		if err != nil {
			return err
		}
		private = slices.Concat(private, certificatePEM(pair.Certificate[0]), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	}
	public, home := certificatePEM(i.authority.Certificate[0]), i.beside()
	if err := errors.Join(writeIfChanged(home, issuerFile, private), writeIfChanged(home, authorityFile, public)); err != nil {
		holders := i.hot.Put(issuerFile, private)
		if len(holders) == 0 {
			return fmt.Errorf("can't keep the TLS certificate on a hot disk, nor beside the config: %w", err)
		}
		i.hot.Put(authorityFile, public)
		home = disk.Dir(holders[0])
	}
	i.publicFile = filepath.Join(home.Path(), authorityFile)
	_ = os.Chmod(i.publicFile, 0o644) // It is no secret, but its owner can hand it out either way.
	return nil
}

func writeIfChanged(dir disk.FS, name string, content []byte) error {
	if old, err := disk.ReadFile(dir, name, int64(len(content))); err == nil && bytes.Equal(old, content) {
		return nil
	}
	return disk.WriteBytes(dir, name, content)
}

// template names the server in every way that a client may know it.
func (i *issuer) template() *x509.Certificate {
	c := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Torpor"}, NotBefore: time.Now().Add(-clockSlack), NotAfter: time.Now().Add(certificateLife),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	add := func(name string) {
		if ip := net.ParseIP(name); ip != nil && !ip.IsUnspecified() && !slices.ContainsFunc(c.IPAddresses, ip.Equal) {
			c.IPAddresses = append(c.IPAddresses, ip)
		} else if name = strings.ToLower(name); config.IsDomain(strings.TrimPrefix(name, "*.")) && !slices.Contains(c.DNSNames, name) {
			c.DNSNames = append(c.DNSNames, name)
		}
	}
	for _, domain := range append([]string{"localhost"}, i.cfg.S3.Domains...) {
		add(domain)
		add("*." + domain)
	}
	for _, address := range []string{"127.0.0.1:0", "[::1]:0", i.cfg.Listen, i.cfg.Console} {
		host, _, _ := net.SplitHostPort(address)
		add(strings.TrimSuffix(host, "."))
	}
	if host, err := os.Hostname(); err == nil {
		short, _, _ := strings.Cut(host, ".")
		add(host)
		add(short)
		add(short + ".local")
	}
	addresses, err := net.InterfaceAddrs()
	if err != nil && i.publicFile == "" {
		i.log.Warn("the TLS certificate lacks this machine's addresses: clients must use one of its names", "reason", err)
	}
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.IsGlobalUnicast() {
			add(network.IP.String())
		}
	}
	return c
}

func suffices(have, wanted *x509.Certificate) bool {
	lacksName := func(name string) bool { return !slices.Contains(have.DNSNames, name) }
	lacksAddress := func(ip net.IP) bool { return !slices.ContainsFunc(have.IPAddresses, ip.Equal) }
	return inDate(have) && time.Until(have.NotAfter) > renewBefore &&
		!slices.ContainsFunc(wanted.DNSNames, lacksName) && !slices.ContainsFunc(wanted.IPAddresses, lacksAddress)
}

// issue makes a key and its certificate, which signs itself if there is no authority.
func issue(template *x509.Certificate, authority *tls.Certificate) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	if authority == nil {
		authority = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, authority.Leaf, key.Public(), authority.PrivateKey)
	if err != nil {
		return nil, fmt.Errorf("making a TLS certificate: %w", err)
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}
