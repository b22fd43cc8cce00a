package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestMassDeletionNamesWhoAndTheSnapshotThatUndoesIt(t *testing.T) {
	t.Parallel()
	b, url := newWebDAVBox(t, "")
	const count = 60
	for i := range count {
		check(t, b.put(fmt.Sprint("2020/", i), content{uint64(i), 100}))
	}
	b.run("snapshot", "create", bucket) // Else an hourly one, taken during the uploads, could be the last.
	request, err := http.NewRequestWithContext(t.Context(), http.MethodDelete, url+"2020/", nil)
	check(t, err)
	request.SetBasicAuth("ann", webdavPassword)
	request.Close = true
	reply, err := http.DefaultClient.Do(request)
	check(t, err)
	check(t, reply.Body.Close())
	b.restart() // A stop looks at once, and the alert must outlast it.

	b.find(`(The user ann) has deleted or overwritten far more of `+bucket, b.run("alert", "list"))
	b.find(`(At least 60 files).* through webdav from 127.0.0.1`, b.run("status"))
	b.run(strings.Fields(b.find(`"torpor (snapshot restore [^"]+)"`, b.run("status")))...)
	check(t, b.verify())
}

func TestUnprotectedBucketsAreNamed(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	reports := func() map[string]string {
		doctor, _ := b.command("doctor").Output() // Its disks share a drive, so it fails.
		return map[string]string{"status": b.run("status"), "doctor": string(doctor)}
	}
	notes := []string{"The bucket " + bucket + " has no snapshots and no copy elsewhere", "No alert channel is set"}
	for name, text := range reports() {
		if !strings.Contains(text, notes[0]) || !strings.Contains(text, notes[1]) {
			t.Errorf("%s lacks one of %q:\n%s", name, notes, text)
		}
	}
	b.run("snapshot", "keep", bucket, "--hourly", "24", "--daily", "30")
	add := b.command("alert", "add", "hook", "--kind", "webhook", "--url-file", "-")
	add.Stdin = strings.NewReader(b.server.s3URL + "/hook")
	output(t, add)
	for name, text := range reports() {
		if strings.Contains(text, notes[0]) || strings.Contains(text, notes[1]) {
			t.Errorf("%s still has one of %q:\n%s", name, notes, text)
		}
	}
}
