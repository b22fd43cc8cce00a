package admin_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"torpor/internal/admin"
)

func hotDisk(t *testing.T, contact string) string {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, admin.ContactFile), []byte(contact), 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

func contact(server *httptest.Server, token string) string {
	return fmt.Sprintf(`{"console": %q, "token": %q}`, server.Listener.Addr(), token)
}

// fakeServer answers status, and fails any other call with the body that it was sent.
func fakeServer(t *testing.T) *httptest.Server {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != "Bearer current":
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/api/v1/status":
			fmt.Fprint(w, `{"pool_id": "pool"}`)
		default:
			body, _ := io.ReadAll(r.Body)
			w.WriteHeader(http.StatusBadRequest)
			_ = json.NewEncoder(w).Encode(admin.Failure{Message: string(body)})
		}
	}))
	t.Cleanup(server.Close)
	return server
}

func TestConnectPassesOverStaleContacts(t *testing.T) {
	server := fakeServer(t)
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "{}") }))
	defer other.Close()
	stale := []string{
		filepath.Join(t.TempDir(), "unmounted"),
		hotDisk(t, `{"console": "127.0`),
		hotDisk(t, contact(server, "void")),
		hotDisk(t, contact(other, "current")),
	}
	if _, err := admin.Connect(t.Context(), stale); !errors.Is(err, admin.ErrNotRunning) {
		t.Errorf("with only stale contacts: %v", err)
	}
	current := hotDisk(t, contact(server, "current"))
	if _, err := admin.Connect(t.Context(), append(stale, current)); err != nil {
		t.Errorf("with a current contact last: %v", err)
	}
	server.Close()
	if _, err := admin.Connect(t.Context(), []string{current}); !errors.Is(err, admin.ErrNotRunning) {
		t.Errorf("after the server died: %v", err)
	}
}

func TestPathsAreSentAbsolute(t *testing.T) {
	client, err := admin.Connect(t.Context(), []string{hotDisk(t, contact(fakeServer(t), "current"))})
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	t.Chdir(dir)
	_, err = client.Wake(t.Context(), []string{"d1/", "/mnt/../d2"})
	if want := fmt.Sprintf(`{"paths":["%s/d1","/d2"]}`, dir); fmt.Sprint(err) != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
