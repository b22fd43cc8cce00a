package s3api_test

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
)

func TestListingsPage(t *testing.T) {
	f := start(t)
	client := f.minio(false)
	for _, key := range []string{"a", "b +/1", "b +/2", "c/d/e", "c/f", "g%"} {
		f.put(key, []byte("x"))
	}
	for _, c := range []struct {
		options minio.ListObjectsOptions
		want    string
	}{
		{minio.ListObjectsOptions{}, "a,b +/,c/,g%"},
		{minio.ListObjectsOptions{Prefix: "c/"}, "c/d/,c/f"},
		{minio.ListObjectsOptions{Prefix: "b +", Recursive: true}, "b +/1,b +/2"},
		{minio.ListObjectsOptions{StartAfter: "b +/1", Recursive: true}, "b +/2,c/d/e,c/f,g%"},
		{minio.ListObjectsOptions{Prefix: "z"}, ""},
	} {
		for _, v1 := range []bool{false, true} {
			c.options.UseV1, c.options.MaxKeys = v1, 1
			var got []string
			for object := range client.ListObjects(t.Context(), *bucket, c.options) {
				got = append(got, must(object.Key, object.Err))
			}
			f.equal("keys", strings.Join(got, ","), c.want)
		}
	}

	page := must(f.sdk.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: bucket, Delimiter: new("/"), FetchOwner: new(true)}))
	head := must(f.sdk.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: bucket, Key: new("a")}))
	f.equal("count", *page.KeyCount, int32(4))
	f.equal("owner", *page.Contents[0].Owner.ID, "root")
	f.equal("ETag", *page.Contents[0].ETag, *head.ETag)
	f.equal("size", *page.Contents[0].Size, int64(1))
	f.equal("time", page.Contents[0].LastModified.Equal(*head.LastModified), true)
	none := must(f.sdk.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: bucket, MaxKeys: new(int32(0))}))
	f.equal("max-keys=0", len(none.Contents) > 0 || *none.IsTruncated, false)
}

func TestBuckets(t *testing.T) {
	f := start(t)
	elsewhere := &s3.CreateBucketInput{Bucket: new("pantry"), CreateBucketConfiguration: &types.CreateBucketConfiguration{LocationConstraint: "attic"}}
	must(f.sdk.CreateBucket(t.Context(), elsewhere))
	_, err := f.sdk.CreateBucket(t.Context(), elsewhere)
	f.wantCode(err, "BucketAlreadyOwnedByYou")
	f.want("PUT /music/", "", 200, "")
	f.want("PUT /music", "", 200, "")
	f.equal("location", must(f.minio(false).GetBucketLocation(t.Context(), "pantry")), "attic")
	f.equal("region", *must(f.sdk.HeadBucket(t.Context(), &s3.HeadBucketInput{Bucket: bucket})).BucketRegion, "us-east-1")

	list := func(prefix, region *string) (pages string) {
		for p := s3.NewListBucketsPaginator(f.sdk, &s3.ListBucketsInput{MaxBuckets: new(int32(2)), Prefix: prefix, BucketRegion: region}); p.HasMorePages(); {
			for _, b := range must(p.NextPage(t.Context())).Buckets {
				pages += aws.ToString(b.Name) + " "
			}
			pages += "|"
		}
		return pages
	}
	f.equal("all", list(nil, nil), "music pantry |photos |")
	f.equal("by prefix", list(new("p"), nil), "pantry photos |")
	f.equal("by region", list(nil, new("attic")), "pantry |")
	f.want("DELETE /music", "", 204, "")
	f.want("DELETE /music", "", 404, "NoSuchBucket")
}
