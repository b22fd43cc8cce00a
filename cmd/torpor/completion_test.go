package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func wantOffers(t *testing.T, line string, want ...string) {
	t.Helper()
	var stdout, stderr strings.Builder
	code := run(t.Context(), append([]string{cobra.ShellCompRequestCmd, "--config", "t.toml"}, strings.Split(line, " ")...), &stdout, &stderr)
	if want := strings.Join(append(want, ":4\n"), "\n"); code != 0 || stdout.String() != want {
		t.Errorf("%q: got exit code %d and %q, want %q", line, code, &stdout, want)
	}
}

func createBucket(t *testing.T, name string) {
	t.Helper()
	text, err := os.ReadFile("h1/" + admin.ContactFile)
	must(t, err)
	var contact admin.Contact
	must(t, json.Unmarshal(text, &contact))
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost,
		"http://"+contact.Console+admin.Prefix+"/buckets/add", strings.NewReader(fmt.Sprintf(`{"bucket": %q}`, name)))
	must(t, err)
	request.Header, request.Close = http.Header{"Authorization": {"Bearer " + contact.Token}, "Content-Type": {"application/json"}}, true
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Fatalf("creating the bucket %s: %s", name, response.Status)
	}
}

func TestCompletion(t *testing.T) {
	dir := workspace(t, "h1", "d1", "p1")
	for _, shell := range []string{"bash", "zsh", "fish"} {
		expect(t, "completion "+shell, 0, shell+" completion (V2 )?for torpor")
	}
	wantOffers(t, "status ")
	wantOffers(t, "key remove ")
	wantOffers(t, "sleep ", dir+"/d1", dir+"/p1")
	wantOffers(t, "wake "+dir+"/d1 ", dir+"/p1")
	wantOffers(t, "disk remove ", dir+"/h1", dir+"/d1")
	wantOffers(t, "disk replace "+dir+"/p", dir+"/p1")
	wantOffers(t, "disk add --gear ", "1", "2")

	expect(t, "init --config t.toml", 0, "")
	serve(t)
	createBucket(t, "photos")
	expect(t, "key add laptop --config t.toml", 0, "")
	for _, prefix := range []string{"2024/", "$(date)", "\x1b[2J"} {
		expect(t, "pin photos/"+prefix+" --config t.toml", 0, "^Pinned")
	}
	wantOffers(t, "key remove ", "laptop")
	wantOffers(t, "pin p", "photos")
	wantOffers(t, "key add tv --bucket ", "photos")
	wantOffers(t, "quota photos ", "off")
	wantOffers(t, "unpin ", "photos/2024/")
}

func TestCompletionGivesUpOnASilentServer(t *testing.T) {
	workspace(t, "h1")
	silent := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == admin.Prefix+"/status" {
			fmt.Fprint(w, `{"pool_id": "pool"}`)
			return
		}
		<-r.Context().Done()
	}))
	defer silent.Close()
	must(t, os.WriteFile("h1/"+admin.ContactFile, fmt.Appendf(nil, `{"console": %q}`, silent.Listener.Addr()), 0o600))
	wantOffers(t, "pin ")
}
