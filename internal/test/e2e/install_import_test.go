package e2e

import (
	"net/http"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"
)

func TestInstallAndImportFromTheConsole(t *testing.T) {
	if !sandbox(t) {
		return
	}
	needPrograms(t, "systemd-socket-activate")
	fakeSystemd(t)("--install", distFile(t, "torpor_*_"+runtime.GOARCH+".deb"))
	b := initAsRoot(t)
	startRootUnit(t)
	b.env = append(b.env, "TORPOR_ROOT_SOCKET="+rootSocket)
	b.startAsService()
	shell(t, `cd /mnt; mkdir -p "old/TV Shows"; echo pilot >"old/TV Shows/one"; chown -R 7001:7001 old; chmod -R go= old; ln -s /etc/torpor config`)

	for _, path := range []string{"/etc/torpor", "/mnt/config", "/mnt/old/../../etc/torpor", "/mnt/h1", "/mnt"} {
		if code, body := b.ask(http.MethodPost, "/api/v1/imports/start", `{"dry_run": true, "path": "`+path+`"}`, b.access, b.secret); code != http.StatusConflict {
			t.Errorf("%s: got %d %s", path, code, body)
		}
	}
	if _, body := b.ask(http.MethodPost, "/api/v1/imports/folders/preview", `{"path": "/mnt/old"}`, b.access, b.secret); !strings.Contains(body, "TV Shows") {
		t.Errorf("another user's folder lists as %s", body)
	}
	download, err := os.Create("/mnt/old/download")
	check(t, err)
	defer download.Close()
	check(t, download.Chown(7001, 7001))
	b.post("/api/v1/imports/start", `{"path": "/mnt/old", "all": true, "move": true}`)
	var report string
	eventually(t, "the import's end", 20*time.Millisecond, func() bool {
		_, report = b.console("/api/v1/imports", b.secret)
		return strings.Contains(report, `"ended"`)
	})
	if left := shell(t, "ls -A /mnt/old"); strings.TrimSpace(left) != "download" || !strings.Contains(report, "open for writing") {
		t.Errorf("the move left %q: %s", left, report)
	}
	b.wantImported(map[string]string{"tv-shows/one": "pilot\n"})
	b.stop()
}
