package s3api_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

func crc(content []byte) []byte {
	return binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(content))
}

func TestMultipartChecksums(t *testing.T) {
	f, key, content := start(t), new("k"), noise(partSize+10)
	pieces := [][]byte{content[:partSize], content[partSize:]}
	encode := base64.StdEncoding.EncodeToString
	for kind, want := range map[types.ChecksumType]string{
		"COMPOSITE":   encode(crc(append(crc(pieces[0]), crc(pieces[1])...))) + "-2",
		"FULL_OBJECT": encode(crc(content)),
	} {
		id := must(f.sdk.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: bucket, Key: key, ChecksumAlgorithm: "CRC32", ChecksumType: kind})).UploadId
		for i, piece := range pieces {
			must(f.sdk.UploadPart(t.Context(), &s3.UploadPartInput{Bucket: bucket, Key: key, UploadId: id, PartNumber: new(int32(3*i + 1)), Body: bytes.NewReader(piece)}))
		}
		var parts []types.CompletedPart
		for p := s3.NewListPartsPaginator(f.sdk, &s3.ListPartsInput{Bucket: bucket, Key: key, UploadId: id, MaxParts: new(int32(1))}); p.HasMorePages(); {
			part := must(p.NextPage(t.Context())).Parts[0]
			parts = append(parts, types.CompletedPart{PartNumber: part.PartNumber, ETag: part.ETag, ChecksumCRC32: part.ChecksumCRC32})
		}
		type input = s3.CompleteMultipartUploadInput
		complete := func(alter func(*input)) (*s3.CompleteMultipartUploadOutput, error) {
			in := &input{
				Bucket: bucket, Key: key, UploadId: id, ChecksumCRC32: &want, ChecksumType: kind, MpuObjectSize: new(int64(len(content))),
				MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{parts[0], parts[1]}},
			}
			alter(in)
			return f.sdk.CompleteMultipartUpload(t.Context(), in)
		}
		for _, c := range []struct {
			code  string
			alter func(*input)
		}{
			{"BadDigest", func(in *input) { in.ChecksumCRC32 = new("AAAAAA==") }},
			{"BadDigest", func(in *input) { in.ChecksumCRC32 = new(want[:8] + "-3") }},
			{"BadDigest", func(in *input) {
				in.ChecksumType = map[types.ChecksumType]types.ChecksumType{"COMPOSITE": "FULL_OBJECT", "FULL_OBJECT": "COMPOSITE"}[kind]
			}},
			{"InvalidRequest", func(in *input) { *in.MpuObjectSize++ }},
			{"InvalidPart", func(in *input) { in.MultipartUpload.Parts[0].ETag = parts[1].ETag }},
			{"InvalidPart", func(in *input) { in.MultipartUpload.Parts[0].ChecksumCRC32 = parts[1].ChecksumCRC32 }},
			{"InvalidPartOrder", func(in *input) { in.MultipartUpload.Parts[1] = parts[0] }},
			{"MalformedXML", func(in *input) { in.MultipartUpload.Parts, in.ChecksumCRC32 = nil, nil }},
		} {
			_, err := complete(c.alter)
			f.wantCode(err, c.code)
		}
		for range 2 {
			f.equal("completed", *must(complete(func(*input) {})).ChecksumCRC32, want)
		}
		out := f.wantContent("k", content)
		f.equal("stored", *out.ChecksumCRC32, want)
		f.equal("type", out.ChecksumType, kind)

		second := f.want("GET /photos/k?partNumber=2", "", 206, "", "x-amz-checksum-mode: ENABLED")
		f.equal("part", second.body, string(pieces[1]))
		f.equal("parts", second.header.Get("x-amz-mp-parts-count"), "2")
		f.equal("part's checksum", second.header.Get("x-amz-checksum-crc32"), encode(crc(pieces[1])))
	}
}

func TestCopyInParts(t *testing.T) {
	f, key, content := start(t), new("copy"), noise(partSize+10)
	f.put("source", content)
	id := must(f.sdk.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: bucket, Key: key})).UploadId
	copyPart := func(number int32, span string) (*s3.UploadPartCopyOutput, error) {
		return f.sdk.UploadPartCopy(t.Context(), &s3.UploadPartCopyInput{
			Bucket: bucket, Key: key, UploadId: id, PartNumber: &number, CopySource: new("photos/source"), CopySourceRange: &span,
		})
	}
	for span, code := range map[string]string{
		"bytes=0-": "InvalidArgument", "0-1": "InvalidArgument", "bytes=0-1,3-4": "InvalidArgument",
		fmt.Sprint("bytes=0-", len(content)): "InvalidRange", "bytes=0-9223372036854775807": "InvalidRange",
	} {
		_, err := copyPart(1, span)
		f.wantCode(err, code)
	}
	var parts []types.CompletedPart
	for i, span := range []string{fmt.Sprint("bytes=10-", len(content)-1), "bytes=0-9"} {
		number := int32(i + 1)
		parts = append(parts, types.CompletedPart{PartNumber: &number, ETag: must(copyPart(number, span)).CopyPartResult.ETag})
	}
	must(f.sdk.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
		Bucket: bucket, Key: key, UploadId: id, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	}))
	f.wantContent("copy", append(content[10:], content[:10]...))
}

func TestUploadsAreListedUntilAborted(t *testing.T) {
	f := start(t)
	for _, key := range []string{"a", "a", "b"} {
		f.want("POST /photos/"+key+"?uploads", "", 200, "")
	}
	var keys string
	for p := s3.NewListMultipartUploadsPaginator(f.sdk, &s3.ListMultipartUploadsInput{Bucket: bucket, MaxUploads: new(int32(1))}); p.HasMorePages(); {
		for _, u := range must(p.NextPage(t.Context())).Uploads {
			keys += *u.Key
			f.want("DELETE /photos/"+*u.Key+"?uploadId="+*u.UploadId, "", 204, "")
			f.want("GET /photos/"+*u.Key+"?uploadId="+*u.UploadId, "", 404, "NoSuchUpload")
		}
	}
	f.equal("uploads", keys, "aab")
}
