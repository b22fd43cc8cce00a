package s3api_test

import (
	"net/http/httptest"
	"testing"

	"torpor/internal/account"
	"torpor/internal/remote"
	"torpor/s3api"
)

func TestAVerbsKeyNeedsTheVerbsSecret(t *testing.T) {
	f := start(t)
	for _, c := range []struct {
		prefix, serversSecret, access, secret string
		admitted                              bool
	}{
		{"verb:", "token", "verb:anything", "token", true},
		{"verb:", "token", "verb:", secretKey, false},
		{"verb:", "token", accessKey, "token", false},
		{"verb:", "token", "other", "token", false},
		{"", "token", "other", "token", false},
	} {
		f.config = configOf(f.store, account.Credential{Access: c.prefix, Secret: c.serversSecret})
		f.serve(httptest.NewServer(s3api.New(f.config)))
		conn := must(remote.Store{Endpoint: f.server.URL, Region: "us-east-1", AccessKey: c.access, SecretKey: c.secret}.Connect())
		if _, err := conn.BucketExists(t.Context(), *bucket); (err == nil) != c.admitted {
			t.Errorf("%+v: got %v", c, err)
		}
		conn.Close()
	}
}
