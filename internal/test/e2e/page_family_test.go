package e2e

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/chromedp/chromedp"
)

func TestAFamilyFindsMovesAndRestores(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	for _, key := range []string{"2019/Summer at the lake/IMG_2718.txt", "2019/notes.txt", "notes.txt", markup} {
		b.putText("precious", s3.PutObjectInput{Key: &key, Metadata: map[string]string{"mtime": "1563000000"}})
	}
	b.withPassword("password", "user", "add", "kim")
	b.withPassword("password", "user", "add", "gran")
	b.run("share", "add", bucket, "--write", "kim", "--read", "gran")

	w := b.newBrowser()
	w.open("/")
	w.login("kim", "password")
	w.fill("#find input", "2718")
	w.look("family-home")
	w.click("#find button")
	w.see("#listing", "Jul 13, 2019")
	w.look("family-found")
	w.click("#listing .below a")
	w.click("[aria-label='Select IMG_2718.txt']")
	w.click("#rename")
	w.fill("#rename-dialog [name=name]", "lake.txt")
	w.click("#rename-dialog .primary")
	w.see("#listing", "lake.txt")

	old := filepath.Join(t.TempDir(), "old.txt")
	check(t, os.WriteFile(old, []byte("old"), 0o644))
	check(t, os.Chtimes(old, time.Time{}, time.Date(2004, 6, 15, 12, 0, 0, 0, time.UTC)))
	w.open("/buckets/" + bucket + "?sort=date")
	perform(w, chromedp.SetUploadFiles("#choose-files", []string{old}))
	w.see("#listing tbody tr:nth-child(2)", "2004")
	w.click("#upload-close")
	w.click("[aria-label='Select old.txt']")
	w.look("family-folder")
	w.click("[aria-label='Select notes.txt']")
	w.click("#move")
	w.click("#move-folders button")
	w.see("#move-folders", "Summer at the lake")
	w.look("family-move")
	w.click("#move-yes")
	w.see("#toasts", "“notes.txt” was not moved")
	objectsWant(b, "2019/old.txt", "old")

	w.open("/buckets/" + bucket + "/past?prefix=2019/Summer at the lake/")
	w.see("#listing", "deleted since")
	w.look("family-past")
	w.click("[aria-label='Restore IMG_2718.txt']")
	w.click("#restore .primary")
	w.see("#outcome", "Restored 1 file")

	w.click("#logout")
	w.login("gran", "password")
	w.click("[data-path] a")
	w.fill("#search-text", "NOTES")
	w.click("#search button")
	w.see("#listing", "2 found")
	w.click("#pick-all")
	w.gone("#delete, #move, [data-choose]")
	w.look("family-reader")
	w.click("a[href*='object?key=']")
	w.see("#preview pre", "precious")
	w.look("family-file")
}
