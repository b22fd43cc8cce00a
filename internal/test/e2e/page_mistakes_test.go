package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
)

// These tests do what a hurried person does, while clients change things behind the page.

func TestPageDeletesWhatWasTicked(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	for _, key := range []string{"b", "c"} {
		b.putText(key, s3.PutObjectInput{Key: &key})
	}
	w := b.browse("/buckets/" + bucket)
	// A page that is not kept whole is loaded anew, and the browser then restores its fields by position.
	evaluate[bool](w, `(addEventListener("unload", () => {}), true)`)
	w.click(`[aria-label="Select c"]`)
	w.click(`a[href$="key=c"]`)
	w.wait("#download")
	b.putText("a", s3.PutObjectInput{Key: new("a")})
	evaluate[bool](w, `(setTimeout(() => history.back()), true)`)
	w.wait(`[aria-label="Select a"]`)
	if ticked := evaluate[string](w, `new Promise(done => setTimeout(() =>
		done([...document.querySelectorAll("tbody :checked")].map(box => box.ariaLabel).join()), 200))`); ticked != "" && ticked != "Select c" {
		t.Fatalf("the tick has moved to %q", ticked)
	}
	w.click(`[aria-label="Select c"]`)
	w.click("#delete")
	if names := w.text("#delete-names"); names != "c" {
		t.Errorf("the dialog names %q", names)
	}
	w.click("#delete-dialog [value=delete]")
	w.gone(`[aria-label="Select c"]`)
	b.wantText("b", nil, "b")

	w.click(`a[href$="key=b"]`)
	w.wait("#download")
	b.putText("newer", s3.PutObjectInput{Key: new("b")})
	w.click("form#delete button")
	w.confirm()
	w.see(".toast.bad", "has changed")
	b.wantText("b", nil, "newer")
}

func TestPagePromisesOnlyVersionsThatStay(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	versioning := func(status types.BucketVersioningStatus) {
		_, err := b.s3.PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
			Bucket: new(bucket), VersioningConfiguration: &types.VersioningConfiguration{Status: status},
		})
		check(t, err)
	}
	b.putText("first", s3.PutObjectInput{Key: new("a")})
	versioning(types.BucketVersioningStatusEnabled)
	b.putText("second", s3.PutObjectInput{Key: new("a")})
	b.putText("the third", s3.PutObjectInput{Key: new("a")})
	folder, object := "/buckets/"+bucket, "/buckets/"+bucket+"/object?key=a"
	w := b.browse(object)

	// Each page was loaded while the bucket kept versions.
	for _, c := range []struct {
		page   string
		clicks []string
	}{
		{object, []string{"form#delete button", "#confirm-yes"}},
		{object, []string{".restore button"}},
		{folder, []string{"#pick-all", "#delete", "#delete-dialog [value=delete]"}},
	} {
		versioning(types.BucketVersioningStatusEnabled)
		w.open(c.page)
		versioning(types.BucketVersioningStatusSuspended)
		for _, control := range c.clicks {
			w.click(control)
		}
		w.see(".toast.bad, #deletion-refused", "would be destroyed")
		b.wantText("a", new("null"), "first")
	}

	w.open(object)
	for _, button := range []string{".restore button", "#versions li:last-child .destroy button", "form#delete button"} {
		w.click(button)
		for _, words := range []string{"“a”", "(5 B)", "for good"} {
			w.see("#confirm-text", words)
		}
		w.decline()
	}
	w.click("form#delete button")
	w.confirm()
	w.see("#listing", "This bucket is empty")
}

// doubleClick presses the mouse twice on one spot, and lets the page react in between.
func (w *browser) doubleClick(selector, between string) {
	w.t.Helper()
	w.until(`(e => e && !e.disabled)(%s)`, shown(selector))
	at := evaluate[[]float64](w, `(e => (e.scrollIntoView({block: "center"}),
		(r => [r.x + r.width / 2, r.y + r.height / 2])(e.getBoundingClientRect())))(`+shown(selector)+`)`)
	for count := int64(1); count <= 2; count++ {
		for _, kind := range []input.DispatchMouseEventType{"mousePressed", "mouseReleased"} {
			_, err := chromedp.Call(w.ctx, input.DispatchMouseEvent, input.DispatchMouseEventParams{Type: kind, X: at[0], Y: at[1], Button: "left", ClickCount: count})
			check(w.t, err)
		}
		if count == 1 {
			w.until("%s", between)
		}
	}
}

func TestPageTakesADoubleClickAsOne(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{cache: "64MiB"})
	var files []string
	for _, key := range []string{"a", "b"} {
		b.putText("old", s3.PutObjectInput{Key: &key})
		files = append(files, filepath.Join(t.TempDir(), key))
		check(t, os.WriteFile(files[len(files)-1], []byte("new"), 0o644))
	}
	w := b.browse("/buckets/" + bucket)
	perform(w, chromedp.SetUploadFiles("#choose-files", files))
	first := w.text("#overwrite-title")
	w.doubleClick("#overwrite [value=replace]", fmt.Sprintf(`document.querySelector("#overwrite[open] h2").textContent !== %q`, first))
	w.see("#upload-state", "1 of 2 files")
	w.click(`#overwrite [value=""]`)
	w.see("#upload-state", "Uploaded 1 of 2 files, 1 skipped")

	for _, prefix := range []string{"a", "b"} {
		w.post("/pins/add", fmt.Sprintf(`{bucket: %q, prefix: %q}`, bucket, prefix))
	}
	w.open("/buckets/" + bucket + "/settings")
	// Nor may the keyboard move on to the next pin's button.
	w.doubleClick("#pins td button", `document.querySelectorAll("#pins tbody tr").length === 1 && !document.activeElement.closest("#pins")`)
	w.gone("[aria-busy]")
	w.see("#pins code", "b")
}

// post changes something as another visitor might, unknown to the page.
func (w *browser) post(route, body string) {
	w.t.Helper()
	evaluate[bool](w, fmt.Sprintf(`fetch("/api/v1" + %q, {method: "POST", body: JSON.stringify(%s), headers: {
		"Content-Type": "application/json", "X-CSRF-Token": document.querySelector("meta[name=csrf-token]").content,
	}}).then(async reply => reply.ok || Promise.reject(new Error(await reply.text())))`, route, body))
}

func TestPageFormsStartFromThePresentValue(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.browse("/buckets/" + bucket + "/settings")
	w.post("/buckets/set", `{bucket: "`+bucket+`", versioning: "enabled", object_lock: true, retention: {mode: "compliance", years: 2}}`)
	w.post("/quota/set", `{bucket: "`+bucket+`", quota_bytes: 1e12}`)
	w.open("/buckets/" + bucket + "/settings")
	w.click("#quota button")
	w.see(".toast", "Saved")
	w.click("#lock [data-open]")
	w.see("#irrevocable", "can't be undone")
	w.click("#retention .primary")
	w.gone("dialog")
	w.see("#lock", "2 years, in compliance mode")
	if quota := evaluate[int64](w, `fetch("/api/v1/bucket?bucket=`+bucket+`").then(r => r.json()).then(b => b.quota_bytes)`); quota != 1e12 {
		t.Errorf("saving made the quota %d", quota)
	}

	w.post("/buckets/set", `{bucket: "`+bucket+`", retention: {mode: "compliance", days: 30}}`)
	w.see("#lock", "30 days, in compliance mode")
	w.click("#lock [data-open]")
	if days := w.text(`[name="retention.days"]`); days != "30" {
		t.Errorf("the form starts from %q days", days)
	}
	w.fill(`[name="retention.days"]`, "31")
	w.click("#retention .primary")
	w.see("#lock", "31 days, in compliance mode")
}

func TestPageKeepsDisksApart(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	w := b.browse("/disks")
	row := func(path string) string { return fmt.Sprintf("li[data-path=%q]", path) }
	w.click(row(b.data[1]) + " summary")
	w.post("/disks/remove", fmt.Sprintf(`{path: %q}`, b.data[0]))
	w.gone(row(b.data[0]))
	if open := evaluate[string](w, `[...document.querySelectorAll("li:has(> details[open])")].map(li => li.dataset.path).join()`); open != b.data[1] {
		t.Fatalf("the open details are those of %q, and were those of %s", open, b.data[1])
	}

	// A real rebuild is too quick, so the test says when each reply comes, and shows the first job's progress itself.
	evaluate[bool](w, `(real => (window.replies = [], window.fetch = (url, options) => url.endsWith("/disks/replace")
		? new Promise(resolve => replies.push(() => resolve(new Response("{}")))) : real(url, options), true))(fetch)`)
	progress := func(path string) {
		evaluate[bool](w, fmt.Sprintf(`(job => (Object.assign(job.dataset, {kind: "rebuild", begun: "", disk: %q}),
			document.getElementById("jobs").append(job), true))(document.createElement("div"))`, path))
	}
	replace := func(old, spare string) {
		w.click(row(old) + " [data-open=replace-disk]")
		w.fill("#replace-disk [name=new]", spare)
		evaluate[bool](w, `(document.querySelectorAll("#replace-disk [type=checkbox]").forEach(box => box.checked = true), true)`)
		w.click("#replace-disk .primary")
	}
	w.click(row(b.data[2]) + " summary")
	replace(b.data[1], "/first")
	progress("/first")
	w.gone("dialog")
	replace(b.data[2], "/second/")
	progress("/first")
	w.until(`replies.length === 2 && (replies[0](), true)`)
	w.see(".toast", b.data[1]+" is replaced")
	if !evaluate[bool](w, `document.querySelector("#replace-disk[open] [aria-busy]") !== null`) {
		t.Fatal("the first disk's job has ended the second disk's dialog")
	}
	progress("/second")
	w.gone("dialog")
}
