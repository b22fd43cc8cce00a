package config_test

import (
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"torpor/internal/config"
)

const oneGear = "\n[hot]\ndisks = ['/h']\n[[gear]]\ndata = ['/d']\nparity = ['/p']\n"

func TestS3AndTLSAreRead(t *testing.T) {
	cfg, err := config.Parse(file, []byte(`[s3]
signature_v2    = true
domains         = ["S3.Example.org.", "nas"]
trusted_proxies = ["10.0.0.1", "::ffff:10.0.0.2", "fd00::/8"]
access_log      = "/data/access.log"
[tls]
cert = "cert.pem"
key  = "/h/key.pem"`+oneGear))
	if err != nil {
		t.Fatal(err)
	}
	p := netip.MustParsePrefix
	wantS3 := config.S3{
		SignatureV2: true, Domains: []string{"s3.example.org", "nas"}, AccessLog: "/data/access.log",
		TrustedProxies: []netip.Prefix{p("10.0.0.1/32"), p("10.0.0.2/32"), p("fd00::/8")},
	}
	if !reflect.DeepEqual(cfg.S3, wantS3) || cfg.TLS != (config.TLS{Cert: "/etc/torpor/cert.pem", Key: "/h/key.pem"}) {
		t.Errorf("got %+v and %+v", cfg.S3, cfg.TLS)
	}
}

func TestNoProxiesIsNotTheDefault(t *testing.T) {
	for text, wantNil := range map[string]bool{"": true, "s3.trusted_proxies = []": false} {
		if cfg, err := config.Parse(file, []byte(text+oneGear)); err != nil || (cfg.S3.TrustedProxies == nil) != wantNil {
			t.Errorf("%q: got %+v, %v", text, cfg, err)
		}
	}
}

func TestMistakesInS3AndTLS(t *testing.T) {
	for text, says := range map[string]string{
		`s3.domains = "a.org"`:                       "a list of names",
		`s3.domains = ["https://a.org"]`:             "not a domain",
		`s3.domains = ["a.org:9000"]`:                "not a domain",
		`s3.domains = ["*.a.org"]`:                   "not a domain",
		`s3.domains = ["10.0.0.1"]`:                  "not a domain",
		`s3.trusted_proxies = ["nginx"]`:             "not a proxy's address",
		`s3.trusted_proxies = ["10.0.0.1:80"]`:       "not a proxy's address",
		`s3.trusted_proxies = ["10.0.0.1/8"]`:        `"10.0.0.1" or "10.0.0.0/8"`,
		`s3.access_log = true`:                       "text in quotes",
		`s3.access_log = ""`:                         "empty path",
		`s3.access_log = "/h/../p/log"`:              "on the cold disk /p",
		`tls = {cert = "/d/c", key = "k"}`:           "on the cold disk /d",
		`tls = {cert = "c", key = "-----BEGIN key"}`: "write the file's path",
		`tls.cert = "c"`:                             "no key",
		`tls.key = "k"`:                              "no cert",
		`tls = {cert = "c", generate = true}`:        "both",
		`tls.generate = "yes"`:                       "without quotes",
		`tls.generat = true`:                         `did you mean "generate"?`,
		`[tls]`:                                      "is empty",
	} {
		_, err := config.Parse(file, []byte(text+oneGear))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, file+":1: ") || !strings.Contains(got, says) || strings.Contains(got, "\n") {
			t.Errorf("%s: got %q, want one mistake that says %q", text, got, says)
		}
	}
}
