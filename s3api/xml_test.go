package s3api_test

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

func TestMultipartTakesKeysThatXMLCannotHold(t *testing.T) {
	f := start(t)
	for key, echo := range map[string]string{"a\x00b": "", "a\x1bb": "", "a\uffffb": "", "a\t\r\n<b": "a\t\r\n<b"} {
		created := must(f.sdk.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: bucket, Key: &key}))
		f.equal("echoed key", aws.ToString(created.Key), echo)
		id, one := created.UploadId, aws.Int32(1)
		must(f.sdk.UploadPart(t.Context(), &s3.UploadPartInput{
			Bucket: bucket, Key: &key, UploadId: id, PartNumber: one, Body: strings.NewReader(key),
		}))
		listed := must(f.sdk.ListParts(t.Context(), &s3.ListPartsInput{Bucket: bucket, Key: &key, UploadId: id}))
		must(f.sdk.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
			Bucket: bucket, Key: &key, UploadId: id,
			MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{PartNumber: one, ETag: listed.Parts[0].ETag}}},
		}))
		f.wantContent(key, []byte(key))
	}
}
