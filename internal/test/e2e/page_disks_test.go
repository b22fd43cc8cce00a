package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func TestDisksPage(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.putText("kept", s3.PutObjectInput{Key: new("a")})
	w := b.browse("/disks")
	row := func(path string) string { return fmt.Sprintf("li[data-path=%q]", path) }

	w.click("#flush")
	w.see("#pending", "Every write has reached")
	w.see(row(b.parity[0]), "spinning")

	// A dialog keeps its text while the page changes behind it, and hands the keyboard back.
	replace := row(b.hot[0]) + " [data-open=replace-disk]"
	w.click(row(b.hot[0]) + " summary")
	w.until(`(e => e && (e.focus(), e.click(), true))(%s)`, shown(replace))
	w.fill("#replace-disk [name=new]", "/typed")
	w.click("#sleep-all")
	w.see("#groups", "6 of 6 asleep")
	w.until(`document.querySelector("dialog[open] [name=new]").value === "/typed"`)
	w.click("#replace-disk [data-close]")
	w.until(`document.activeElement.matches(%q)`, replace)

	w.click(row(b.data[0]) + " [data-post='/wake'] button")
	w.see("#groups", "5 of 6 asleep")

	spare := filepath.Join(b.dir, markup)
	w.click("[data-open=add-disk]")
	w.fill("#add-disk [name='paths[]']", spare)
	w.click("#add-disk .primary")
	w.see("#add-disk .error", markup)
	w.look("disks-add")
	check(t, os.Mkdir(spare, 0o700))
	check(t, os.WriteFile(filepath.Join(spare, "thesis"), nil, 0o600))
	w.click("#add-disk .primary")
	w.see("#add-disk .error", "has files of yours")
	w.click("#add-disk [name=allow_files]")
	w.click("#add-disk .primary")
	w.see("#groups", "5 data and 2 parity")
	w.see(row(spare), "They have no parity")

	b.wipe(b.data[1])
	w.click("#scrub")
	w.confirm()
	w.see("#trouble", b.data[1]+" is missing")
	w.see(row(b.data[1]), "use “Replace”")
	w.open("/disks")
	w.see("#jobs", "Skipped, as out of service: "+b.data[1])
	w.click(row(spare) + " summary")
	w.look("disks")

	w.click("#trouble [data-open=replace-disk]")
	w.fill("#replace-disk [name=new]", b.mkdirs("new", 1)[0])
	w.click("#replace-disk .primary")
	w.gone("#trouble .bad")
	w.gone("dialog")

	w.click(row(spare) + " [data-open=remove-disk]")
	w.see("#remove-disk h2", markup)
	w.click("#remove-disk .danger")
	w.see("#jobs", "The pool no longer needs it")
	b.wantHealth("ok")
	b.wantText("a", nil, "kept")
}
