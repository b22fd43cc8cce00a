package e2e

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

func TestSnapshotPages(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	const odd = markup + " %2F?#\r\n.txt"
	put := func(key, text string) {
		_, err := b.s3.PutObject(t.Context(), &s3.PutObjectInput{Bucket: new(bucket), Key: &key, Body: strings.NewReader(text)})
		check(t, err)
	}
	remove := func(key string) {
		_, err := b.s3.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: new(bucket), Key: &key})
		check(t, err)
	}
	for _, key := range []string{odd, "notes", "same", "trip/beach", "trip/hills"} {
		put(key, "precious")
	}

	w := b.browse("/buckets/" + bucket)
	w.click("#as-it-was")
	w.see("main", "has no snapshots")
	w.click(".empty a")
	w.click("[data-open=keep]")
	w.click("#keep .primary")
	w.see("#policy", "24 hourly, 30 daily")
	w.click("[data-open=take]")
	w.fill("#take [name=name]", "before-tidying")
	w.click("#take .primary")
	w.see("#snapshots", "before-tidying")
	w.look("snapshots")

	for _, key := range []string{odd, "trip/beach", "trip/hills"} {
		remove(key)
	}
	put("notes", "garbage")
	put("ransom", "pay")
	w.click("#snapshots a[href*=before-tidying]")
	w.see("#listing", markup)
	w.look("snapshots-past")
	if got := evaluate[string](w, `fetch(document.querySelector("a[href*='key=notes']").href).then(r => r.text())`); got != "precious" {
		t.Errorf("the download has %q", got)
	}

	w.click("[aria-label='Restore trip']")
	w.see("#restore", "2 files that were deleted or changed since will come back.")
	w.click("#restore .primary")
	w.see("#outcome", "Restored 2 files.")
	w.gone("[aria-label='Restore trip']")
	objectsWant(b, "trip/hills", "precious")
	objectsWant(b, "notes", "garbage")

	w.click("#only-changes")
	w.wait("#only-changes[aria-current]")
	w.gone("[aria-label='Select same']")
	w.click("#pick-all")
	w.click("#restore-picked")
	w.see("#restore", "1 file that was added since will be removed.")
	w.look("snapshots-confirm")
	w.click("#restore .primary")
	w.see("#outcome", "Restored 2 files, and removed 1")
	w.see("#listing", "Nothing here has changed since")
	objectsWant(b, odd, "precious")

	w.click("#undo")
	w.see("#restore", "Undo the restore?")
	w.click("#restore .primary")
	w.see("#outcome", "undone")
	objectsWant(b, "ransom", "pay")

	w.click("#restore-all")
	w.click("#restore .primary")
	w.see("#outcome", "Restored 2 files, and removed 1")
	objectsWant(b, "notes", "precious")

	w.open("/buckets/" + bucket + "/settings")
	w.see("#removal", "a bucket that has any can't be deleted")
	w.look("snapshots-settings")

	_, err := b.s3.PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
		Bucket: new(bucket), VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	check(t, err)
	remove("trip/beach")
	remove("trip/hills")
	w.open("/buckets/" + bucket + "?deleted=true")
	w.look("snapshots-deleted")
	w.click("[data-undelete][data-name=trip]")
	w.see("#undelete", "2 files will come back")
	w.click("#undelete-yes")
	w.see("#toasts", "Restored 2 files")
	objectsWant(b, "trip/beach", "precious")
}
