package server_test

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"torpor/internal/config"
)

func TestTrialHasWebDAVAndAUser(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	cfg := trial(t, trialPath(t))
	// No mount can be made in a directory that has files.
	cfg.Files, cfg.TLS.Generate = config.Files{WebDAV: taken.Addr().String(), Mount: filepath.Dir(cfg.Path)}, true
	first := serve(t, cfg, nil)
	shown := regexp.MustCompile(`(?s)curl -u demo:(\S+) -T FILE (https://\S+).*Copy (.*?) to each client`).FindStringSubmatch(first.greeting)
	if shown == nil || strings.Contains(first.greeting, "Mount") {
		t.Fatalf("got the greeting\n%s", first.greeting)
	}
	authority, err := os.ReadFile(shown[3])
	must(t, err)
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM(authority)
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}, DisableKeepAlives: true}}
	put, err := http.NewRequestWithContext(t.Context(), http.MethodPut, shown[2]+"a", strings.NewReader("text"))
	must(t, err)
	put.SetBasicAuth("demo", shown[1])
	reply, err := client.Do(put)
	if must(t, err); reply.StatusCode != http.StatusCreated {
		t.Errorf("a PUT got %s", reply.Status)
	}
	must(t, first.stop())
	if again := serve(t, cfg, nil).greeting; strings.Contains(again, "curl -u") || !strings.Contains(again, "WebDAV") {
		t.Errorf("got the second greeting\n%s", again)
	}
}
