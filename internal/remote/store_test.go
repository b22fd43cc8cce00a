package remote_test

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"torpor/internal/remote"
)

const secret = "hunter2"

func TestValidate(t *testing.T) {
	for _, c := range []struct {
		store remote.Store
		want  string
	}{
		{remote.Store{Endpoint: "http://nas:9000/"}, ""},
		{remote.Store{Endpoint: "https://[::1]:9000", AccessKey: "a", SecretKey: secret}, ""},
		{remote.Store{Endpoint: "nas:9000"}, "no http or https URL"},
		{remote.Store{Endpoint: "https://me:" + secret + "@nas"}, "password"},
		{remote.Store{Endpoint: "https://me:" + secret + "/x@nas"}, "password"},
		{remote.Store{Endpoint: "https://nas/bucket"}, "path"},
		{remote.Store{Endpoint: "https://nas?key=" + secret}, "query"},
		{remote.Store{Endpoint: "https://nas:99999"}, "port"},
		{remote.Store{Endpoint: "https://nas", SecretKey: secret}, "half of the key"},
		{remote.Store{Endpoint: "https://nas", AccessKey: "a\n", SecretKey: secret}, "access key"},
		{remote.Store{Endpoint: "https://nas", CA: "text"}, "no certificate"},
	} {
		err := c.store.Validate()
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", c.store.Endpoint, err, c.want)
		}
		var shown strings.Builder
		fmt.Fprintf(&shown, "%v %+v %#v %v", c.store, &c.store, c.store, err)
		slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "store", c.store)
		if strings.Contains(shown.String(), secret) {
			t.Errorf("the secret is shown: %s", &shown)
		}
	}
}

func TestOnlyTheGivenCAIsTrustedAndNoRedirectFollowed(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/things/moved" {
			http.Redirect(w, r, "/things/here", http.StatusTemporaryRedirect)
		}
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	ca := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	for _, c := range []struct{ ca, key, want string }{{ca, "here", "<nil>"}, {ca, "moved", "307"}, {"", "here", "certificate"}} {
		conn, err := remote.Store{Endpoint: server.URL, Region: "us-east-1", AccessKey: "a", SecretKey: secret, CA: c.ca}.Connect()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := conn.Call(t.Context(), remote.Request{Method: http.MethodHead, Bucket: "things", Key: c.key}, nil); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", c.key, err, c.want)
		}
		conn.Close()
	}
}
