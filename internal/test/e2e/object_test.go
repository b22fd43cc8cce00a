package e2e

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// The requests here keep the model current. They return their errors, so that
// any goroutine may make them, also of a server that is about to be killed.

const partSize = 5 * mib

func (b *box) put(key string, c content) error {
	_, err := b.s3.PutObject(b.t.Context(), &s3.PutObjectInput{Bucket: new(bucket), Key: &key, Body: c.reader()})
	return b.model.write(key, c, err)
}

func (b *box) putInParts(key string, c content) error {
	ctx := b.t.Context()
	upload, err := b.s3.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: new(bucket), Key: &key})
	if err != nil {
		return err
	}
	var parts []types.CompletedPart
	for off := int64(0); off < c.size; off += partSize {
		number := int32(len(parts) + 1)
		part, err := b.s3.UploadPart(ctx, &s3.UploadPartInput{
			Bucket: new(bucket), Key: &key, UploadId: upload.UploadId, PartNumber: &number,
			Body: io.NewSectionReader(c, off, min(partSize, c.size-off)),
		})
		if err != nil {
			return err
		}
		parts = append(parts, types.CompletedPart{PartNumber: &number, ETag: part.ETag})
	}
	_, err = b.s3.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: new(bucket), Key: &key, UploadId: upload.UploadId, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	return b.model.write(key, c, err)
}

func (b *box) copy(from, to string) error {
	_, err := b.s3.CopyObject(b.t.Context(), &s3.CopyObjectInput{Bucket: new(bucket), Key: &to, CopySource: new(bucket + "/" + url.PathEscape(from))})
	return b.model.write(to, b.model.get(from), err)
}

func (b *box) delete(key string) error {
	_, err := b.s3.DeleteObject(b.t.Context(), &s3.DeleteObjectInput{Bucket: new(bucket), Key: &key})
	return b.model.write(key, absent(), err)
}

// fetch returns an object's fingerprint.
func (b *box) fetch(key string) (string, error) {
	object, err := b.s3.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: &key})
	if _, ok := errors.AsType[*types.NoSuchKey](err); ok {
		return "", nil
	} else if err != nil {
		return "", err
	}
	defer object.Body.Close()
	return fingerprint(object.Body)
}

// get reads an object, which must be as the model says.
func (b *box) get(key string) error {
	got, err := b.fetch(key)
	if err != nil {
		return fmt.Errorf("reading %q: %w", key, err)
	}
	return b.model.observe(key, got)
}

// list reads the listing, which must have the model's keys and sizes, and no others.
func (b *box) list() error {
	got, want := map[string]int64{}, map[string]int64{}
	for pages := s3.NewListObjectsV2Paginator(b.s3, &s3.ListObjectsV2Input{Bucket: new(bucket)}); pages.HasMorePages(); {
		page, err := pages.NextPage(b.t.Context())
		if err != nil {
			return err
		}
		for _, object := range page.Contents {
			got[*object.Key] = *object.Size
		}
	}
	for _, key := range b.model.keys() {
		if c := b.model.get(key); c != absent() {
			want[key] = c.size
		}
	}
	if !maps.Equal(got, want) {
		return fmt.Errorf("the listing has %v, want %v", got, want)
	}
	return nil
}

// verify compares the whole bucket with the model.
func (b *box) verify() error {
	for _, key := range b.model.keys() {
		if err := b.get(key); err != nil {
			return err
		}
	}
	return b.list()
}

// spread writes and reclaims enough folders to give every data disk some.
func (b *box) spread() {
	b.t.Helper()
	for round := range len(b.data) + 1 {
		b.fill(fmt.Sprint("spread", round))
		b.settle()
	}
	b.spreadHomes()
}

// fill writes a folder of objects with sizes at the edges of a block and of a chunk.
func (b *box) fill(folder string) {
	b.t.Helper()
	for _, size := range []int64{0, 1, 1000, 64*kib - 8, 64*kib + 1, 256 * kib, mib + 3} {
		check(b.t, b.put(fmt.Sprint(folder, "/", size), content{uint64(b.model.acknowledged), size}))
	}
}
