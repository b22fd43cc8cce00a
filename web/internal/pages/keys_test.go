package pages

import (
	"testing"

	"torpor/internal/admin"
)

func TestClientEndpoint(t *testing.T) {
	everywhere := admin.Endpoint{S3URL: "https://127.0.0.1:9000", AnyAddress: true}
	for _, tt := range []struct {
		endpoint   admin.Endpoint
		host, want string
		localOnly  bool
	}{
		{everywhere, "nas.local:9001", "https://nas.local:9000", false},
		{everywhere, "nas", "https://nas:9000", false},
		{everywhere, "[fd00::1]:9001", "https://[fd00::1]:9000", false},
		{everywhere, "a'$(b)':9001", "https://127.0.0.1:9000", false},
		{admin.Endpoint{S3URL: "http://127.0.0.1:9000"}, "nas:9001", "http://127.0.0.1:9000", true},
		{admin.Endpoint{S3URL: "http://192.0.2.5:9000"}, "localhost:9001", "http://192.0.2.5:9000", false},
	} {
		if got, localOnly := clientEndpoint(tt.endpoint, tt.host); got != tt.want || localOnly != tt.localOnly {
			t.Errorf("%+v from %s: got %s, %t", tt.endpoint, tt.host, got, localOnly)
		}
	}
}
