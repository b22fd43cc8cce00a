package e2e

import (
	"encoding/json"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// description is what a client sees of an object.
type description struct {
	Fingerprint, ETag, ContentType, CacheControl, Metadata string
	Modified                                               int64
}

// inventory reads every object that the bucket lists.
func (b *box) inventory() map[string]description {
	b.t.Helper()
	objects := map[string]description{}
	for pages := s3.NewListObjectsV2Paginator(b.s3, &s3.ListObjectsV2Input{Bucket: new(bucket)}); pages.HasMorePages(); {
		page, err := pages.NextPage(b.t.Context())
		check(b.t, err)
		for _, entry := range page.Contents {
			object, err := b.s3.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: entry.Key})
			check(b.t, err)
			sum, err := fingerprint(object.Body)
			object.Body.Close()
			check(b.t, err)
			metadata, err := json.Marshal(object.Metadata)
			check(b.t, err)
			objects[*entry.Key] = description{
				sum, *object.ETag, aws.ToString(object.ContentType), aws.ToString(object.CacheControl), string(metadata), object.LastModified.Unix(),
			}
		}
	}
	return objects
}

// putDescribed is put with metadata.
func (b *box) putDescribed(key string, c content) {
	b.t.Helper()
	_, err := b.s3.PutObject(b.t.Context(), &s3.PutObjectInput{
		Bucket: new(bucket), Key: &key, Body: c.reader(),
		ContentType: new("image/png"), CacheControl: new("no-store"), Metadata: map[string]string{"camera": "pinhole"},
	})
	check(b.t, b.model.write(key, c, err))
	if got := b.inventory()[key]; got.ContentType != "image/png" || got.CacheControl != "no-store" || got.Metadata != `{"camera":"pinhole"}` {
		b.t.Fatalf("%s was stored as %+v", key, got)
	}
}
