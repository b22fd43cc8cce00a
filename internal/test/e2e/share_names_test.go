package e2e

import (
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func TestASharesOwnNameIsAtEveryDoor(t *testing.T) {
	b := newSambaBox(t, setup{})
	const name, other = "写真 für Oma, 100% R&B; #1=5%", "Zoo"
	mount := filepath.Dir(b.share)
	b.run("share", "add", name, "--bucket", "named", "--write", "ann")
	b.run("share", "add", other, "--read", "ann")
	smb := func(script string) string {
		return output(t, command(nil, "smbclient", "//127.0.0.1/"+name, "--configfile=/dev/null", "--port", b.smbPort, "--user", "ann%"+smbPassword, "--command", script))
	}
	put := func(text string) {
		_, err := b.s3.PutObject(t.Context(), &s3.PutObjectInput{Bucket: new("named"), Key: new("file"), Body: strings.NewReader(text)})
		check(t, err)
	}
	put("old")
	b.run("snapshot", "create", name, "first")
	for _, text := range []string{"new", "longer than the kernel remembers"} {
		put(text)
		if got := b.read(filepath.Join(mount, name, "file")); got != text {
			t.Errorf("the mount has %q, want %q", got, text)
		}
	}
	if got := b.read(filepath.Join(mount, name, ".snapshots/first/file")); got != "old" {
		t.Errorf("the snapshot has %q", got)
	}
	if got := smb("mkdir made; allinfo file; get file -"); !strings.Contains(got, "longer than") || !strings.Contains(got, "@GMT-") {
		t.Errorf("SMB lacks the file or its previous version: %s", got)
	}
	request, err := http.NewRequest("PROPFIND", strings.TrimSuffix(b.davURL, bucket+"/")+url.PathEscape(name), nil)
	check(t, err)
	request.SetBasicAuth("ann", smbPassword)
	request.Header.Set("Depth", "1")
	reply, err := http.DefaultClient.Do(request)
	check(t, err)
	defer reply.Body.Close()
	if listing, _ := io.ReadAll(reply.Body); !strings.Contains(string(listing), "/made/") {
		t.Errorf("WebDAV answers %s: %s", reply.Status, listing)
	}

	wantShares := func(want ...string) {
		t.Helper()
		entries, err := os.ReadDir(mount)
		check(t, err)
		var got []string
		for _, e := range entries {
			got = append(got, e.Name())
		}
		if strings.Join(got, "/") != strings.Join(want, "/") {
			t.Errorf("the mount has %q, want %q", got, want)
		}
	}
	wantShares(other, bucket, name)
	if _, err := os.Stat(filepath.Join(mount, "named")); !os.IsNotExist(err) {
		t.Errorf("the bucket's name gives %v", err)
	}
	b.run("share", "add", "Renamed", "--bucket", "named", "--write", "ann")
	if got := b.read(filepath.Join(mount, "Renamed/.snapshots/first/file")); got != "old" {
		t.Errorf("the renamed share has %q", got)
	}
	b.run("flush")
	b.loseHotDisks()
	b.run("recover")
	b.start()
	wantShares("Renamed", other, bucket)
}
