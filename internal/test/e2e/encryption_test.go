package e2e

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// holders lists the files of a box, its logs included, that have some text in them.
func (b *box) holders(text string) (paths []string) {
	check(b.t, filepath.WalkDir(b.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		stored, err := os.ReadFile(path)
		if bytes.Contains(stored, []byte(text)) {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

func TestPlaintextReachesNoDisk(t *testing.T) {
	t.Parallel()
	slow(t)
	const secret, public, customerKey = "the secret plaintext. ", "the public plaintext. ", "thirty-two bytes of customer key"
	b, ctx := newBox(t, setup{}), t.Context()
	sum := md5.Sum([]byte(customerKey))
	encodedKey := base64.StdEncoding.EncodeToString([]byte(customerKey))
	type encryption struct {
		server              types.ServerSideEncryption
		algorithm, key, md5 *string
	}
	kinds := map[string]encryption{
		"sse-s3": {server: types.ServerSideEncryptionAes256},
		"sse-c":  {algorithm: new("AES256"), key: &encodedKey, md5: new(base64.StdEncoding.EncodeToString(sum[:]))},
	}
	large := strings.Repeat(secret, mib/len(secret))
	bodies := map[string]string{"small": secret, "large": large, "copy": large, "parts": large}

	for kind, e := range kinds {
		for _, name := range []string{"small", "large"} {
			_, err := b.s3.PutObject(ctx, &s3.PutObjectInput{
				Bucket: new(bucket), Key: new(kind + "/" + name), Body: strings.NewReader(bodies[name]),
				ServerSideEncryption: e.server, SSECustomerAlgorithm: e.algorithm, SSECustomerKey: e.key, SSECustomerKeyMD5: e.md5,
			})
			check(t, err)
		}
		upload, err := b.s3.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{
			Bucket: new(bucket), Key: new(kind + "/parts"),
			ServerSideEncryption: e.server, SSECustomerAlgorithm: e.algorithm, SSECustomerKey: e.key, SSECustomerKeyMD5: e.md5,
		})
		check(t, err)
		part, err := b.s3.UploadPart(ctx, &s3.UploadPartInput{
			Bucket: new(bucket), Key: upload.Key, UploadId: upload.UploadId, PartNumber: new(int32(1)), Body: strings.NewReader(large),
			SSECustomerAlgorithm: e.algorithm, SSECustomerKey: e.key, SSECustomerKeyMD5: e.md5,
		})
		check(t, err)
		_, err = b.s3.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
			Bucket: new(bucket), Key: upload.Key, UploadId: upload.UploadId,
			MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{PartNumber: new(int32(1)), ETag: part.ETag}}},
		})
		check(t, err)
	}
	// A copy from one kind to the other has to decrypt.
	for source, target := range map[string]string{"sse-s3": "sse-c", "sse-c": "sse-s3"} {
		from, to := kinds[source], kinds[target]
		_, err := b.s3.CopyObject(ctx, &s3.CopyObjectInput{
			Bucket: new(bucket), Key: new(target + "/copy"), CopySource: new(bucket + "/" + source + "/large"),
			CopySourceSSECustomerAlgorithm: from.algorithm, CopySourceSSECustomerKey: from.key, CopySourceSSECustomerKeyMD5: from.md5,
			ServerSideEncryption: to.server, SSECustomerAlgorithm: to.algorithm, SSECustomerKey: to.key, SSECustomerKeyMD5: to.md5,
		})
		check(t, err)
	}
	_, err := b.s3.PutObject(ctx, &s3.PutObjectInput{Bucket: new(bucket), Key: new("public"), Body: strings.NewReader(strings.Repeat(public, 100))})
	check(t, err)

	search := func(when string, disks []string) {
		for kind, e := range kinds {
			for name, body := range bodies {
				first := len(body) / 3
				object, err := b.s3.GetObject(ctx, &s3.GetObjectInput{
					Bucket: new(bucket), Key: new(kind + "/" + name), Range: new(fmt.Sprintf("bytes=%d-", first)),
					SSECustomerAlgorithm: e.algorithm, SSECustomerKey: e.key, SSECustomerKeyMD5: e.md5,
				})
				check(t, err)
				if got, err := io.ReadAll(object.Body); err != nil || string(got) != body[first:] {
					t.Errorf("%s, %s/%s reads wrong: %v", when, kind, name, err)
				}
				object.Body.Close()
			}
		}
		b.stop()
		for _, text := range []string{secret, customerKey, encodedKey} {
			if paths := b.holders(text); len(paths) != 0 {
				t.Errorf("%s, %q is in %v", when, text, paths)
			}
		}
		onDisks := func(path string) bool {
			return slices.ContainsFunc(disks, func(disk string) bool { return strings.HasPrefix(path, disk+"/") })
		}
		if !slices.ContainsFunc(b.holders(public), onDisks) {
			t.Errorf("%s, the search misses an unencrypted object on %v", when, disks)
		}
		b.start()
	}
	search("in the journal", b.hot)
	b.settle()
	search("after a flush", b.data)
}
