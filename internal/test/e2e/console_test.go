package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// console gets a page of the console's port, as the root user if there is a secret.
func (b *box) console(path, secret string) (code int, body string) {
	b.t.Helper()
	return b.ask(http.MethodGet, path, "", b.access, secret)
}

// post makes a change through the admin API, as the root user.
func (b *box) post(path, content string) {
	b.t.Helper()
	if code, body := b.ask(http.MethodPost, path, content, b.access, b.secret); code != http.StatusOK {
		b.t.Fatalf("%s answers %d: %s", path, code, body)
	}
}

func (b *box) ask(method, path, content, access, secret string) (code int, body string) {
	b.t.Helper()
	request, err := http.NewRequestWithContext(b.t.Context(), method, b.server.consoleURL+path, strings.NewReader(content))
	check(b.t, err)
	request.Header.Set("Content-Type", "application/json")
	if request.Close = true; secret != "" {
		request.SetBasicAuth(access, secret)
	}
	response, err := (&http.Client{Timeout: patience}).Do(request)
	check(b.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	check(b.t, err)
	return response.StatusCode, string(text)
}

// metrics maps each series, with its labels, to its value.
func (b *box) metrics() map[string]float64 {
	b.t.Helper()
	code, body := b.console("/metrics", b.secret)
	if code != http.StatusOK {
		b.t.Fatalf("/metrics answers %d: %s", code, body)
	}
	series := map[string]float64{}
	for line := range strings.Lines(body) {
		if !strings.HasPrefix(line, "#") {
			i := strings.LastIndexByte(line, ' ')
			value, err := strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
			check(b.t, err)
			series[line[:i]] = value
		}
	}
	return series
}

func TestAConsoleDownloadWakesInItsVisitorsName(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.addKey("ann", "--admin")
	check(t, b.put("one", content{1, mib}))
	b.settle()
	if code, body := b.ask(http.MethodGet, "/api/v1/objects/content?key=one&bucket="+bucket, "", "ann-access-key", "ann-secret-key-for-tests"); code != http.StatusOK {
		t.Fatalf("the download answers %d: %s", code, body)
	}
	var names []string
	for _, w := range report[[]map[string]any](b, "wakes") {
		if w["key"] == "one" {
			names = append(names, fmt.Sprint(w["key_name"]))
		}
	}
	if len(names) != 1 || names[0] != "ann" {
		t.Errorf("its wakes name the keys %q, want ann", names)
	}
}

func TestMetricsAndHealth(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	if code, body := b.console("/healthz", ""); code != http.StatusOK || body != "ok\n" {
		t.Errorf("/healthz answers %d %q", code, body)
	}
	for _, secret := range []string{"", "wrong"} {
		if code, body := b.console("/metrics", secret); code != http.StatusUnauthorized || strings.Contains(body, "torpor_") {
			t.Errorf("/metrics with the secret %q answers %d %q", secret, code, body)
		}
	}

	check(t, b.put("one", content{1, mib}))
	if pending := b.metrics()["torpor_journal_pending_bytes"]; pending < mib {
		t.Errorf("after a PUT of 1 MiB, %v bytes are pending", pending)
	}
	b.settle()
	got, parity := b.metrics(), fmt.Sprintf(`{disk=%q,role="parity"}`, b.parity[0])
	for name, want := range map[string]float64{
		`torpor_s3_requests_total{code="200",operation="PutObject"}`: 1,

		`torpor_pool_health{state="ok"}`:      1,
		"torpor_pool_stored_bytes":            mib,
		"torpor_journal_pending_bytes":        0,
		"torpor_journal_copies":               2,
		"torpor_disk_standby" + parity:        1,
		"torpor_disk_spin_ups_total" + parity: 1,
	} {
		if value, ok := got[name]; !ok || value != want {
			t.Errorf("%s is %v (present: %t), want %v", name, value, ok, want)
		}
	}
	for name := range got {
		if !strings.HasPrefix(name, "torpor_") {
			t.Errorf("%s lacks the prefix", name)
		}
	}
}

func TestServeWithoutAConfig(t *testing.T) {
	t.Parallel()
	if _, err := os.Lstat("/etc/torpor/torpor.toml"); !os.IsNotExist(err) {
		t.Skip("the installed config would be used")
	}
	for _, address := range []string{"127.0.0.1:9000", "127.0.0.1:9001"} {
		port, err := net.Listen("tcp", address)
		if err != nil {
			t.Skipf("a default port is taken: %v", err)
		}
		port.Close()
	}

	b := emptyBox(t)
	b.start()
	greeting := b.server.greeting
	if b.server.s3URL != "http://127.0.0.1:9000" || b.server.consoleURL != "http://127.0.0.1:9001" || !strings.Contains(greeting, "protect nothing") {
		t.Errorf("the greeting lacks the default ports or the warning:\n%s", greeting)
	}
	b.access, b.secret = b.find(`export AWS_ACCESS_KEY_ID=(\S+)`, greeting), b.find(`export AWS_SECRET_ACCESS_KEY=(\S+)`, greeting)
	b.connect()
	_, err := b.s3.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new(bucket)})
	check(t, err)
	b.fill("trial")
	b.run("flush")

	s, roles := b.status(), map[string]int{}
	for _, d := range s.Disks {
		roles[d.Role]++
	}
	if s.Health != "ok" || s.Journal.Copies != 2 || fmt.Sprint(roles) != "map[data:4 hot:2 parity:2]" {
		t.Errorf("want a healthy pool of two hot disks and 4+2: %+v", s)
	}
	key, err := os.Stat(filepath.Join(b.dir, "torpor-data", "root.key"))
	check(t, err)
	if key.Mode().Perm()&0o077 != 0 {
		t.Errorf("the root key has the mode %v", key.Mode())
	}

	b.restart()
	if strings.Contains(b.server.greeting, b.secret) {
		t.Error("the secret was shown a second time")
	}
	check(t, b.verify())
}
