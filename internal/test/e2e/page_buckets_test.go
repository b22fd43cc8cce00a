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
	w.fill(`[name="retention.days"]`, "30")
	w.gone("#irrevocable")
	w.click("[value=compliance]")
	w.see("#irrevocable", "can't be undone")
	w.look("bucket-retention")
	w.click("#retention .primary")
	w.see("#lock", "30 days, in compliance mode")

	w.click("#rules [data-open]")
	w.fill("#rule [name=id]", markup)
	w.fill("#rule [name=prefix]", markup)
	w.fill("#rule [name=noncurrent_days]", "7")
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
}
