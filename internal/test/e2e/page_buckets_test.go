package e2e

import (
	"reflect"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

func TestBucketPages(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{cache: "64MiB"})
	w := b.browse("/buckets/" + bucket + "/settings")
	w.click("#removal button")
	w.confirm()
	w.see(".empty", "No buckets yet")
	w.look("buckets-empty")

	w.click("#new-bucket")
	w.fill("#create [name=bucket]", markup)
	w.click("#create .primary")
	w.see("#create .error", "can't be a bucket's name")
	w.look("buckets-new")
	w.fill("#create [name=bucket]", "photos")
	w.click("#create .primary")
	w.see("#buckets a", "photos")

	photos := new("photos")
	_, err := b.s3.PutObject(t.Context(), &s3.PutObjectInput{Bucket: photos, Key: new(markup + "/a"), Body: strings.NewReader("hello")})
	check(t, err)
	_, err = b.s3.PutBucketLifecycleConfiguration(t.Context(), &s3.PutBucketLifecycleConfigurationInput{
		Bucket: photos, LifecycleConfiguration: &types.BucketLifecycleConfiguration{Rules: []types.LifecycleRule{{
			ID: new("by a client"), Status: types.ExpirationStatusDisabled, Expiration: &types.LifecycleExpiration{Days: new(int32(9))},
			Filter: &types.LifecycleRuleFilter{And: &types.LifecycleRuleAndOperator{
				Tags: []types.Tag{{Key: new("z"), Value: new("1")}, {Key: new("kind"), Value: new("raw")}}, ObjectSizeGreaterThan: new(int64(2048)),
			}},
		}}},
	})
	check(t, err)
	rules := func() []types.LifecycleRule {
		got, err := b.s3.GetBucketLifecycleConfiguration(t.Context(), &s3.GetBucketLifecycleConfigurationInput{Bucket: photos})
		check(t, err)
		return got.Rules
	}
	theirs := rules()

	w.click(`#buckets [href$="/settings"]`)
	w.see("#rules", "tagged “kind=raw”, tagged “z=1”, larger than 2.0 KiB")
	w.click("#versioning button")
	w.see("#versioning button", "Suspend")
	w.click("#lock button")
	w.confirm()
	w.click("#lock [data-open]")
	w.fill(`[name="retention.days"]`, "30 days")
	w.gone("#irrevocable")
	w.click("[value=compliance]")
	w.see("#irrevocable", "can't be undone")
	w.look("bucket-retention")
	w.click("#retention .primary")
	w.see("#lock", "30 days, in compliance mode")

	w.click("#rules [data-open]")
	w.fill("#rule [name=id]", markup)
	w.fill("#rule [name=prefix]", markup)
	w.fill("#rule [name=noncurrent_days]", "1 week")
	w.look("bucket-rule")
	w.click("#rule .primary")
	w.confirm()
	w.see("#rules", "Delete older versions 7 days after")
	w.click("#pins [data-open]")
	w.fill("#pin [name=prefix]", markup)
	w.click("#pin .primary")
	w.see("#pins", "5 B of 5 B")
	w.fill("[name=quota_bytes]", "1.5")
	w.click("#quota button")
	w.see("#quota", "5 B used of 1.5 GiB")
	w.look("bucket")

	w.click("#rules tr:last-child button")
	w.confirm()
	w.gone("#rules tr:nth-child(2)")
	if got := rules(); !reflect.DeepEqual(got, theirs) {
		t.Errorf("the client's rule became %+v, from %+v", got, theirs)
	}
	w.click("#lock .danger")
	w.confirm()
	w.see("#lock", "only if the app")
	w.open("/buckets")
	w.see("#buckets", "1 pin")
	w.look("buckets")

	w.discardUploads()
	w.lookAtLongNames()
}

func (w *browser) discardUploads() {
	t, b := w.t, w.box
	upload, err := b.s3.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: new("photos"), Key: new(markup + "\r\n")})
	check(t, err)
	_, err = b.s3.UploadPart(t.Context(), &s3.UploadPartInput{
		Bucket: upload.Bucket, Key: new(markup + "\r\n"), UploadId: upload.UploadId, PartNumber: new(int32(1)), Body: strings.NewReader("1234567"),
	})
	check(t, err)
	w.open("/buckets/photos/settings")
	w.see("#quota", "12 B used")
	w.see("#unfinished", "7 B")
	w.open("/buckets/photos")
	w.click("#unfinished td button")
	w.confirm()
	w.gone("#unfinished .card")
	w.open("/buckets/photos/settings")
	w.see("#quota", "5 B used")

	// Each is saved and then shown in the form, which tells the exact limit.
	for _, c := range [][2]string{{"2 MB", "2 MB"}, {" 1,5 tib", "1.5 TiB"}, {"1,000 GiB", "1000 GiB"}, {"1,234,567 bytes", "1,234,567 B"}, {"None", "none"}} {
		w.fill("[name=quota_bytes]", c[0])
		w.click("#quota button")
		w.until(`document.querySelector("[name=quota_bytes]").defaultValue === %q && !document.querySelector("[aria-busy]")`, c[1])
	}
	for _, typed := range []string{"lots", "-1", "5 parsecs", "0.1 B", "1.2.3", "9999999 TB"} {
		w.fill("[name=quota_bytes]", typed)
		w.click("#quota button")
		w.see("#quota .error", "“Limit” can't be “"+typed+"”")
	}
}

// lookAtLongNames goes through the admin's pages, with the longest name that each thing may have.
func (w *browser) lookAtLongNames() {
	long := strings.Repeat("w", 63)
	for _, change := range [][2]string{
		{"/buckets/add", `{bucket: LONG, object_lock: true, versioning: true}`},
		{"/quota/set", `{bucket: LONG, quota_bytes: 2000000}`},
		{"/users/add", `{name: LONG.slice(0, 32), password: "long enough", admin: true}`},
		{"/shares/add", `{bucket: LONG, write: [LONG.slice(0, 32)]}`},
		{"/keys/add", `{name: LONG, scope: "no-delete", buckets: [LONG], allow_delete: [LONG + "/locks"]}`},
		{"/alerts/add", `{name: LONG, kind: "email", server: "127.0.0.1", from: "a@b.invalid", to: LONG + "@b.invalid"}`},
		{"/pins/add", `{bucket: LONG, prefix: LONG}`},
		{"/rules/add", `{bucket: LONG, id: LONG, prefix: LONG, days: 1}`},
		{"/snapshots/add", `{bucket: LONG, name: LONG}`},
		{"/objects/upload/start", `{bucket: LONG, key: LONG}`},
	} {
		w.post(change[0], strings.ReplaceAll(change[1], "LONG", `"`+long+`"`))
	}
	for _, page := range []string{"", "buckets", "buckets/L/settings", "buckets/L/snapshots", "buckets/L", "shares", "users", "disks", "wakes", "keys", "power", "alerts", "audit", "import", "links"} {
		w.open("/" + strings.Replace(page, "L", long, 1))
		w.look("long-" + strings.ReplaceAll(page, "/", "-"))
		if text := w.text("main"); strings.Contains(text, "e+0") {
			w.t.Errorf("/%s has a number with an exponent:\n%s", page, text)
		}
	}
}
