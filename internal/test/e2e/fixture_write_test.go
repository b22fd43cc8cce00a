package e2e

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

var writeFixture = flag.Bool("write-fixture", false, "write the pool of this format version to testdata")

// pattern is bytes that compress well, parity included, but differ from place to place.
func pattern(seed byte, size int) []byte {
	data := bytes.Repeat([]byte{seed, seed + 1, seed + 2, seed + 3}, size/4+1)[:size]
	for off := 0; off+4 <= size; off += 16 * kib {
		binary.BigEndian.PutUint32(data[off:], uint32(off)+uint32(seed))
	}
	return data
}

func TestWriteFixture(t *testing.T) {
	if !*writeFixture {
		t.Skip("runs only with -write-fixture")
	}
	if os.Getenv(isolatedVariable) == "" {
		t.Fatal("needs root, for a private mount namespace")
	}
	// The pool records its paths, and should not have those of the machine that wrote it.
	output(t, command(nil, "mount", "-t", "tmpfs", "-o", "size=2g", "tmpfs", "/srv"))
	b := emptyBox(t)
	b.dir = "/srv/torpor"
	check(t, os.Mkdir(b.dir, 0o700))
	b.equip(setup{})
	archive := fixturePath(b.formatVersion())
	if _, err := os.Stat(archive); err == nil {
		t.Fatalf("%s exists, and a released format's pool must never change", archive)
	}

	w := fixtureWriter{b, map[string][]byte{}}
	m := manifest{Key: "reader", Encrypted: "encrypted"}
	w.writeReclaimed()
	b.addKey(m.Key, "--read-only", "--bucket", bucket)
	b.putText(m.Encrypted, s3.PutObjectInput{Key: &m.Encrypted, ServerSideEncryption: types.ServerSideEncryptionAes256})
	w.written[m.Encrypted] = []byte(m.Encrypted)
	m.Upload, m.UploadPart = w.beginUpload(unfinishedKey, pattern(9, 3000))
	b.settle()
	m.Reclaimed = w.checkedInventory()
	w.put("pending/new", pattern(10, 300*kib))
	w.put("plain/1000", pattern(11, 999))
	w.delete("plain/1")
	m.Current = w.checkedInventory()
	if b.status().Journal.PendingBytes == 0 {
		t.Fatal("no write is pending")
	}
	b.stop()

	text, err := json.MarshalIndent(m, "", "  ")
	check(t, errors.Join(err, os.MkdirAll("testdata", 0o755)))
	check(t, os.WriteFile(filepath.Join(b.dir, manifestFile), text, 0o600))
	args := []string{"-cf", archive, "-I", "gzip -9n", "--owner=0", "--group=0", "--numeric-owner", "--sort=name", "--exclude=index", "-C", b.dir, manifestFile}
	for _, disk := range slices.Concat(b.hot, b.cold()) {
		args = append(args, filepath.Base(disk))
	}
	output(t, command(nil, "tar", args...))
}

// fixtureWriter remembers what it wrote, so that the manifest does not rest on the server's word.
type fixtureWriter struct {
	*box
	written map[string][]byte
}

func (w fixtureWriter) writeReclaimed() {
	t := w.t
	w.put("compacted/kept", pattern(1, 70*kib))
	w.put("compacted/deleted", pattern(2, 2*mib))
	w.settle()
	packs := w.files(w.data, "packs/*/*.pack")
	w.delete("compacted/deleted")
	w.run("compact")
	if after := w.files(w.data, "packs/*/*.pack"); len(packs) != 1 || len(after) != 1 || after[0] == packs[0] {
		t.Fatalf("compaction turned %v into %v", packs, after)
	}
	w.settle()

	for i, size := range []int{0, 1, 1000, 64*kib + 1, 256*kib + 1} {
		w.put(fmt.Sprint("plain/", size), pattern(byte(3+i), size))
	}
	check(t, w.copy("plain/65537", "copied"))
	w.written["copied"] = w.written["plain/65537"]
	w.delete("plain/65537")
	w.settle()
	for _, key := range []string{"../escape", "odd//key", "/rooted", "folder/", "plain", "ünï cödé+%&?", strings.Repeat("long", 70)} {
		w.put(key, []byte("the key is "+key))
	}
	w.settle()

	first, last := pattern(20, partSize), pattern(21, 1234)
	id, etag := w.beginUpload("multi/part", first)
	_, err := w.s3.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
		Bucket: new(bucket), Key: new("multi/part"), UploadId: &id, MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{
			{PartNumber: new(int32(1)), ETag: &etag}, {PartNumber: new(int32(2)), ETag: new(w.putPart("multi/part", id, 2, last))},
		}},
	})
	check(t, err)
	w.written["multi/part"] = slices.Concat(first, last)
	w.settle()
}

func (w fixtureWriter) put(key string, data []byte) {
	_, err := w.s3.PutObject(w.t.Context(), &s3.PutObjectInput{
		Bucket: new(bucket), Key: &key, Body: bytes.NewReader(data),
		ContentType: new("text/x-pattern"), CacheControl: new("no-store"), Metadata: map[string]string{"size": fmt.Sprint(len(data))},
	})
	check(w.t, err)
	w.written[key] = data
}

func (w fixtureWriter) delete(key string) {
	check(w.t, w.box.delete(key))
	delete(w.written, key)
}

func (w fixtureWriter) beginUpload(key string, firstPart []byte) (id, etag string) {
	upload, err := w.s3.CreateMultipartUpload(w.t.Context(), &s3.CreateMultipartUploadInput{Bucket: new(bucket), Key: &key})
	check(w.t, err)
	return *upload.UploadId, w.putPart(key, *upload.UploadId, 1, firstPart)
}

func (w fixtureWriter) putPart(key, id string, number int32, data []byte) (etag string) {
	part, err := w.s3.UploadPart(w.t.Context(), &s3.UploadPartInput{
		Bucket: new(bucket), Key: &key, UploadId: &id, PartNumber: &number, Body: bytes.NewReader(data),
	})
	check(w.t, err)
	return *part.ETag
}

func (w fixtureWriter) checkedInventory() map[string]description {
	objects := w.inventory()
	if !maps.EqualFunc(objects, w.written, func(d description, data []byte) bool {
		sum, err := fingerprint(bytes.NewReader(data))
		return err == nil && sum == d.Fingerprint
	}) {
		w.t.Fatalf("the bucket is not as it was written: %+v", objects)
	}
	return objects
}
