package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"torpor/internal/admin"
)

func TestImportThroughTheAPI(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{data: 1, parity: 1})
	dir := oldDisk(t, "Movies/a", "notes.txt")
	outside := oldDisk(t, "secret")
	check(t, os.Symlink(outside, filepath.Join(dir, "Movies/link")))
	check(t, os.Symlink(b.hot[0], filepath.Join(outside, "hot")))
	for path, want := range map[string]string{
		b.dir: "own files", b.hot[0]: "own files", filepath.Join(outside, "hot"): "own files", filepath.Join(dir, "absent"): "no folder", "old": "whole path",
	} {
		code, body := b.ask(http.MethodPost, "/api/v1/imports/start", fmt.Sprintf(`{"path": %q, "dry_run": true}`, path), b.access, b.secret)
		if code != http.StatusConflict || !strings.Contains(body, want) {
			t.Errorf("%s: got %d %s, want %q", path, code, body, want)
		}
	}
	b.post("/api/v1/imports/start", fmt.Sprintf(`{"path": %q, "all": true, "move": true}`, dir))
	var imports []admin.Import
	eventually(t, "the import's end", 20*time.Millisecond, func() bool {
		_, body := b.console("/api/v1/imports", b.secret)
		check(t, json.Unmarshal([]byte(body), &imports))
		return !imports[0].Ended.IsZero()
	})
	if run := imports[0]; len(imports) != 1 || run.Error != "" || run.Report.Move.Deleted.Objects != 3 || run.DoneBytes != run.TotalBytes || run.DoneBytes == 0 {
		t.Errorf("got %+v with %+v", imports, run.Report)
	}
	b.wantImported(map[string]string{"movies/a": "Movies/a", "loose-files/notes.txt": "notes.txt"})
	if b.read(filepath.Join(outside, "secret")) != "secret" {
		t.Error("the move went through a link")
	}
	if log := b.run("audit", "--json", "--action", "shares/provide"); !strings.Contains(log, `"basic"`) || strings.Contains(log, `"verb"`) {
		t.Errorf("the log credits a command with what an admin started:\n%s", log)
	}
	if log := b.run("audit", "--action", "imports"); !regexp.MustCompile(`imports/end.*deleted.*3`).MatchString(log) || !strings.Contains(log, "imports/start") {
		t.Errorf("the audit log has:\n%s", log)
	}
}

func TestImportPage(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{data: 1, parity: 1})
	b.withPassword("a long password", "user", "add", "ann")
	dir := oldDisk(t, "disk/TV Shows/a", "disk/<img src=x onerror=a>/a", "disk/Movies/latin-\xe9", "disk/notes.txt")
	w := b.browse("/import")
	w.click("#new-import")
	w.wait("#folders button")
	w.fill("#import [name=path]", dir)
	w.until(`document.querySelector("#import [name=path]").dispatchEvent(new KeyboardEvent("keydown", {key: "Enter"}))`)
	w.click(fmt.Sprintf(`#folders [value="%s/disk"]`, dir))
	w.see("#folders", "TV Shows")
	w.click(`[aria-label="ann may write"]`)
	w.look("import-choose")
	w.click("#preview-import")
	w.see("#imports", "Would copy 3 items")
	w.click("#new-import")
	w.click("#import .primary")
	w.see("#imports", "Copied 3 items")
	w.see("#imports .left", "not UTF-8")
	w.see("#imports td:last-child", "ann")
	w.look("import")
}
