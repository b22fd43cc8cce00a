package e2e

import (
	"bytes"
	"image"
	"image/png"
	"io"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
)

func TestObjectPages(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.browse("/buckets/" + bucket)
	w.see("#listing", "This bucket is empty")
	w.look("objects-empty")

	const odd = markup + " %2F?#\r\n.txt"
	var picture bytes.Buffer
	check(t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, 320, 120))))
	film := make([]byte, 17*mib)
	_, _ = rand.NewChaCha8([32]byte{}).Read(film)
	dir := t.TempDir()
	check(t, os.MkdirAll(filepath.Join(dir, "trip", "empty"), 0o755))
	for name, content := range map[string][]byte{"trip/film.bin": film, "trip/beach.png": picture.Bytes(), odd: []byte(markup)} {
		check(t, os.WriteFile(filepath.Join(dir, name), content, 0o644))
	}
	objectsDrop(w, filepath.Join(dir, "trip"), filepath.Join(dir, odd))
	w.see("#upload-state", "Uploaded 4 of 4 files")
	w.click("#upload-close")
	w.see("#listing", markup)
	objectsWant(b, "trip/film.bin", string(film))
	objectsWant(b, odd, markup)

	check(t, os.WriteFile(filepath.Join(dir, odd), []byte(markup+" again"), 0o644))
	perform(w, chromedp.SetUploadFiles("#choose-files", []string{filepath.Join(dir, odd)}))
	w.see("#overwrite", "is already here")
	objectsWant(b, odd, markup)
	w.click("#overwrite [value=replace]")
	w.see("#upload-state", "Uploaded 1 of 1 file")
	objectsWant(b, odd, markup+" again")

	w.click("[data-open=new-folder]")
	w.fill("#new-folder [name=name]", "..")
	w.click("#new-folder .primary")
	w.see("#new-folder .error", "more than dots")
	w.fill("#new-folder [name=name]", "#?&+")
	w.click("#new-folder .primary")
	w.see("#listing", "#?&+")
	w.look("objects-folder")
	w.click("a[href*='object?key=']")
	w.see("#preview pre", markup+" again")
	w.see("#place", "wakes nothing")

	b.settle()
	w.open("/buckets/" + bucket + "?prefix=trip/")
	w.see("#listing", "reading wakes")
	w.look("objects-asleep")
	w.fill("#search-text", "bea")
	w.click("#search button")
	w.gone("a[href*='film.bin']")
	w.click("a[href*='beach.png']")
	w.see("#preview", "Showing it wakes")
	w.look("object-asleep")
	if awake := b.awake(); len(awake) > 0 {
		t.Fatalf("looking woke %v", awake)
	}
	w.click("#preview button")
	w.until(`document.querySelector("#preview img")?.naturalWidth === 320`)
	w.click("[data-open=share]")
	w.click("#share-make")
	w.see("#share-warning", "only on the server itself")
	perform(w, chromedp.Navigate(w.text("#share-link")))
	w.click("#preview button")
	w.until(`document.querySelector("img")?.naturalWidth === 320`)

	objectsRestore(w, odd)
	objectsStayInert(w)
	objectsCancel(w, filepath.Join(dir, "trip", "film.bin"))
}

// objectsRestore deletes a file and a folder from a bucket that keeps versions, and brings the file back.
func objectsRestore(w *browser, key string) {
	_, err := w.box.s3.PutBucketVersioning(w.t.Context(), &s3.PutBucketVersioningInput{
		Bucket: new(bucket), VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	check(w.t, err)
	w.open("/buckets/" + bucket)
	w.click("#pick-all")
	w.click("#delete")
	w.see("#delete-title", "2 folders and 1 file")
	w.click("#delete-dialog [value=delete]")
	w.see("#listing", "This bucket is empty")
	w.click("#show-deleted")
	w.click(".deleted a")
	w.see(".notice", "was deleted")
	w.click(".restore button")
	w.wait("#download")
	objectsWant(w.box, key, markup+" again")
	w.look("object-versions")
}

// objectsStayInert opens files that hold scripts at their own addresses, under their own types and under an image's.
func objectsStayInert(w *browser) {
	const script = `<script>localStorage.ran = "yes"</script>`
	const drawing = `<svg xmlns="http://www.w3.org/2000/svg">` + script + `</svg>`
	_, err := chromedp.Call(w.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "deny"})
	check(w.t, err)
	for _, file := range []struct{ kind, content, shownAs string }{
		{"text/html", script, "text/plain"}, {"image/svg+xml", drawing, "text/plain"}, {"image/png", script, "image/png"},
		{"application/xhtml+xml", drawing, ""},
	} {
		_, err := w.box.s3.PutObject(w.t.Context(), &s3.PutObjectInput{
			Bucket: new(bucket), Key: new("page"), ContentType: &file.kind, ContentDisposition: new("inline"), Body: strings.NewReader(file.content),
		})
		check(w.t, err)
		address := "/api/v1/objects/content?" + url.Values{"bucket": {bucket}, "key": {"page"}, "inline": {"true"}}.Encode()
		if file.shownAs == "" {
			if _, err := attempt(w, chromedp.Navigate(w.box.server.consoleURL+address)); err == nil {
				w.t.Errorf("%s was opened, and not offered as a download", file.kind)
			}
			continue
		}
		w.open(address)
		if got := evaluate[string](w, `document.contentType + " in " + origin`); got != file.shownAs+" in null" {
			w.t.Errorf("%s is shown as %s", file.kind, got)
		}
	}
	w.open("/buckets/" + bucket)
	if evaluate[bool](w, `"ran" in localStorage`) {
		w.t.Error("an uploaded script ran in the console's origin")
	}
}

// objectsCancel cancels as soon as the first part is sent, and expects neither an object nor parts to stay.
func objectsCancel(w *browser, large string) {
	evaluate[bool](w, `(send => (XMLHttpRequest.prototype.send = function (body) {
		send.call(this, body);
		if (body instanceof Blob) document.getElementById("upload-cancel").click();
	}, true))(XMLHttpRequest.prototype.send)`)
	perform(w, chromedp.SetUploadFiles("#choose-files", []string{large}))
	w.see("#upload-state", "Uploaded 0 of 1 file, 1 cancelled")
	for deadline := time.Now().Add(patience); ; time.Sleep(25 * time.Millisecond) {
		left, err := w.box.s3.ListMultipartUploads(w.t.Context(), &s3.ListMultipartUploadsInput{Bucket: new(bucket)})
		check(w.t, err)
		if len(left.Uploads) == 0 {
			break
		}
		if time.Now().After(deadline) {
			w.t.Fatal("the cancelled upload was not aborted")
		}
	}
	if _, err := w.box.head(filepath.Base(large)); err == nil {
		w.t.Error("the cancelled upload made an object")
	}
}

func objectsDrop(w *browser, paths ...string) {
	for _, kind := range []input.DispatchDragEventType{"dragEnter", "dragOver", "drop"} {
		_, err := chromedp.Call(w.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{
			Type: kind, X: 600, Y: 250, Data: &input.DragData{Items: []*input.DragDataItem{}, Files: paths, DragOperationsMask: 1},
		})
		check(w.t, err)
	}
}

func objectsWant(b *box, key, want string) {
	b.t.Helper()
	object, err := b.s3.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: &key})
	check(b.t, err)
	defer object.Body.Close()
	got, err := io.ReadAll(object.Body)
	check(b.t, err)
	if string(got) != want {
		b.t.Fatalf("%q holds %.60q, want %.60q", key, got, want)
	}
}
