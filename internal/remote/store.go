// Package remote names another S3 store, and makes clients for it.
package remote

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// MaxCA is the most bytes of certificates that a user may give for a Store.
const MaxCA = 512 << 10

// A Store is an S3 server and a key for it. Printing or logging one shows only its endpoint.
type Store struct {
	// Endpoint is an http or https URL of a host.
	Endpoint string
	// Region is asked of the store if it is empty.
	Region string
	// With neither AccessKey nor SecretKey, requests are anonymous.
	AccessKey, SecretKey string
	// CA holds, in PEM, the certificates to trust in place of the system's.
	CA string
	// ServerName, if set, is the name that the certificate must have, in place of the endpoint's.
	ServerName string
	// NoProxy overrides HTTP_PROXY and HTTPS_PROXY.
	NoProxy bool
}

func (s Store) String() string {
	endpoint, err := s.url()
	if err != nil {
		return "(no valid endpoint)"
	}
	return endpoint.Scheme + "://" + endpoint.Host
}

// GoString keeps the secret out of %#v.
func (s Store) GoString() string { return s.String() }

// LogValue keeps the secret out of logs.
func (s Store) LogValue() slog.Value { return slog.StringValue(s.String()) }

// Validate says what is wrong with s, without asking the store.
func (s Store) Validate() error {
	_, err := s.Connect()
	return err
}

// url's errors never quote the endpoint, since a malformed one may hold a password.
func (s Store) url() (*url.URL, error) {
	endpoint, err := url.Parse(s.Endpoint)
	switch {
	case strings.Contains(s.Endpoint, "@"):
		return nil, errors.New("the endpoint has a user or a password in it: leave them out, and give the key separately")
	case err != nil || endpoint.Hostname() == "" || (endpoint.Scheme != "http" && endpoint.Scheme != "https"):
		return nil, errors.New("the endpoint is no http or https URL: write it like https://s3.example.com or http://nas:9000")
	case strings.Trim(endpoint.Path, "/") != "" || strings.ContainsAny(s.Endpoint, "?#"):
		return nil, errors.New("the endpoint has a path or a query: end it after the host and port, and name the bucket separately")
	}
	if port := endpoint.Port(); port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return nil, errors.New("the endpoint's port is out of range: give one from 1 to 65535")
		}
	}
	return endpoint, nil
}

func (s Store) checkKey() error {
	if (s.AccessKey == "") != (s.SecretKey == "") {
		return errors.New("half of the key is missing: give both the access key and the secret key")
	}
	// These two go into the Authorization header.
	for _, field := range [][2]string{{"access key", s.AccessKey}, {"region", s.Region}} {
		if strings.ContainsFunc(field[1], func(r rune) bool { return r <= ' ' || r > '~' }) {
			return fmt.Errorf("the %s has a space or a character outside printable ASCII: check how it was copied", field[0])
		}
	}
	return nil
}

// attempts rides out a dropped connection. Waiting out an outage is the caller's business.
const attempts = 3

// Connect returns a client that uses s's key and no other, follows no redirect, and
// fails a request on which nothing has moved for two minutes. It sends nothing yet.
func (s Store) Connect() (*Conn, error) {
	return s.ConnectThrough(func(transport http.RoundTripper) http.RoundTripper { return transport })
}

// ConnectThrough is Connect, but the signed requests go through what wrap makes of the transport.
func (s Store) ConnectThrough(wrap func(http.RoundTripper) http.RoundTripper) (*Conn, error) {
	endpoint, err := s.url()
	if err := errors.Join(err, s.checkKey()); err != nil {
		return nil, err
	}
	trust := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: s.ServerName}
	if s.CA != "" {
		trust.RootCAs = x509.NewCertPool()
		if !trust.RootCAs.AppendCertsFromPEM([]byte(s.CA)) {
			return nil, errors.New(`the CA holds no certificate: give it in PEM, which starts with "-----BEGIN CERTIFICATE-----"`)
		}
		if endpoint.Scheme != "https" {
			return nil, fmt.Errorf("a CA is given, but %s has no TLS: use https, or leave the CA out", s)
		}
	}
	transport := newTransport(trust)
	if s.NoProxy {
		transport.Proxy = nil
	}
	wrapped := wrap(listingGuard{transport})
	client, err := minio.New(endpoint.Host, &minio.Options{
		Creds:      credentials.NewStaticV4(s.AccessKey, s.SecretKey, ""),
		Secure:     endpoint.Scheme == "https",
		Region:     s.Region,
		Transport:  wrapped,
		MaxRetries: attempts,
	})
	if err != nil {
		return nil, fmt.Errorf("can't use %s: %w", s, err)
	}
	return &Conn{Client: client, store: s, transport: transport, wrapped: wrapped}, nil
}
