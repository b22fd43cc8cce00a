package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
)

// loginElsewhere does to the cookie what a login in another tab does.
func (w *browser) loginElsewhere() {
	w.t.Helper()
	w.post("/login", fmt.Sprintf(`{access_key: %q, secret_key: %q}`, w.box.access, w.box.secret))
}

func TestPageFromAnEarlierLogin(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.browse("/keys")
	w.post("/keys/add", `{name: "ann", scope: "admin"}`)
	w.post("/keys/add", `{name: "bob", scope: "admin"}`)
	w.open("/keys")
	w.loginElsewhere()
	w.click(`[aria-label="Revoke ann"]`)
	w.confirm()
	w.gone(`[aria-label="Revoke ann"]`)
	w.loginElsewhere()
	w.click("#logout")
	w.wait(".login")

	w.open("/keys")
	w.login(b.access, b.secret)
	w.wait("#logout")
	w.post("/logout", "{}")
	w.click(`[aria-label="Revoke bob"]`)
	w.confirm()
	w.see(".toast.bad", "this was not done")
	w.wait("#logged-out a")
	w.click("#logout")
	w.wait(".login")
}

func TestPageKeepsTheUploadsThatALogoutFailed(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	dir := t.TempDir()
	var files []string
	for i := range 25 {
		files = append(files, filepath.Join(dir, fmt.Sprint("file", i)))
		check(t, os.WriteFile(files[i], make([]byte, 1+i/24*4*mib), 0o644))
	}
	w := b.browse("/buckets/" + bucket)
	w.post("/logout", "{}")
	perform(w, chromedp.SetUploadFiles("#choose-files", files))
	w.see("#upload-state", "Uploaded 0 of 25 files, 25 failed")
	evaluate[bool](w, `import("/static/page.js").then(page => page.refresh()).then(() => new Promise(done => setTimeout(done, 200, true)))`)
	w.see("#upload-failed", "file24: You are logged out")
	w.wait("#logged-out a")

	w.loginElsewhere()
	w.click("#upload-retry")
	w.see("#upload-state", "Uploaded 25 of 25 files")
	w.see("#listing", "file24")
	w.gone("#logged-out")
}
