package e2e

import (
	"cmp"
	"crypto/md5"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

const (
	manifestFile  = "manifest.json"
	unfinishedKey = "multi/unfinished"
)

// manifest says what a fixture's pool holds.
type manifest struct {
	// Reclaimed is the bucket on the cold disks, and Current that with the journal's writes.
	Reclaimed, Current map[string]description
	// Upload is the ID of an unfinished upload, and UploadPart the ETag of its one part.
	Upload, UploadPart string
	// Key names an access key that may read the bucket, and Encrypted an SSE-S3 object. Format 1's pool has neither.
	Key, Encrypted string
}

func fixturePath(version int) string { return fmt.Sprintf("testdata/pool-v%d.tar.gz", version) }

// formatVersion is that of the pool's labels.
func (b *box) formatVersion() int {
	version, err := strconv.Atoi(b.find(`"format":(\d+)`, b.read(b.hot[0]+"/torpor.label")))
	check(b.t, err)
	return version
}

// unpack returns a copy of a fixture's pool, with no server.
func unpack(t *testing.T, version int) (b *box, m manifest) {
	needPrograms(t, "tar", "gzip")
	b = emptyBox(t)
	b.hot, b.data, b.parity = b.mkdirs("hot", 2), b.mkdirs("data", 4), b.mkdirs("parity", 2)
	output(t, command(nil, "tar", "-xzf", fixturePath(version), "--no-same-owner", "-C", b.dir))
	check(t, json.Unmarshal([]byte(b.read(filepath.Join(b.dir, manifestFile))), &m))
	b.setKey()
	b.configure(setup{})
	return b, m
}

func TestPoolsOfEveryFormatStillOpen(t *testing.T) {
	t.Parallel()
	for version := newBox(t, setup{}).formatVersion(); version > 0; version-- {
		for name, test := range map[string]func(*box, manifest){
			"whole": func(b *box, m manifest) {
				b.serves(m, m.Current)
				b.run("scrub")
				b.settle()
				b.wantHealth("ok")
			},
			"flushed, and then recovered": func(b *box, m manifest) {
				b.start()
				key := b.addKey("upgraded", "--bucket", bucket)
				b.putText("private", s3.PutObjectInput{Key: new("private"), ServerSideEncryption: types.ServerSideEncryptionAes256})
				b.loseHotDisks()
				if holders := b.holders("-secret-key-for-tests"); holders != nil {
					b.t.Errorf("a secret is in %v", holders)
				}
				b.wipe(b.data[1], b.parity[1])
				b.run("recover")
				b.start()
				b.wantText("private", nil, "private", key)
			},
			"without the first data disks": func(b *box, m manifest) {
				b.wipe(b.data[:2]...)
				b.serves(m, m.Current)
			},
			"without the last data disks and a hot one": func(b *box, m manifest) {
				b.wipe(b.data[2], b.data[3], b.hot[0])
				b.serves(m, m.Current)
			},
			"recovered": func(b *box, m manifest) {
				b.wipe(b.hot[0], b.hot[1], b.data[0], b.parity[0])
				b.run("recover")
				b.serves(m, m.Reclaimed)
			},
			"salvaged": (*box).salvages,
		} {
			t.Run(fmt.Sprintf("v%d %s", version, name), func(t *testing.T) { test(unpack(t, version)) })
		}
	}
}

// serves starts the server, checks every object, and finishes the unfinished upload.
func (b *box) serves(m manifest, want map[string]description) {
	t := b.t
	b.start()
	if got := b.inventory(); len(got) == 0 || !maps.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if m.Key != "" {
		b.wantText(m.Encrypted, nil, m.Encrypted, keyOf(m.Key))
	}
	_, err := b.s3.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
		Bucket: new(bucket), Key: new(unfinishedKey), UploadId: &m.Upload,
		MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{PartNumber: new(int32(1)), ETag: &m.UploadPart}}},
	})
	check(t, err)
	object, err := b.s3.GetObject(t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: new(unfinishedKey)})
	check(t, err)
	defer object.Body.Close()
	hash := md5.New()
	_, err = io.Copy(hash, object.Body)
	if got := fmt.Sprintf(`"%x"`, hash.Sum(nil)); err != nil || got != m.UploadPart {
		t.Errorf("the upload's part has the MD5 %s (%v), want %s", got, err, m.UploadPart)
	}
}

// salvages checks that the data disks, one by one, give exactly the reclaimed objects.
func (b *box) salvages(m manifest) {
	t := b.t
	before := b.snapshot(b.data...)
	b.flags = nil
	found := map[string]bool{}
	for _, disk := range b.data {
		var report struct{ Renamed []struct{ Key, File string } }
		out := t.TempDir()
		args := []string{"salvage", disk, out, "--json"}
		if m.Encrypted != "" {
			args = append(args, "--master-key", filepath.Join(b.hot[0], "master.key"))
		}
		check(t, json.Unmarshal([]byte(b.run(args...)), &report))
		keys := map[string]string{}
		for _, e := range report.Renamed {
			keys[filepath.Join(out, e.File)] = e.Key
		}
		for path, sum := range b.snapshot(out) {
			if path == filepath.Join(out, "_report.json") {
				continue
			}
			key := cmp.Or(keys[path], strings.TrimPrefix(path, filepath.Join(out, bucket)+"/"))
			info, err := os.Stat(path)
			check(t, err)
			if want := m.Reclaimed[key]; sum != want.Fingerprint || info.ModTime().Unix() != want.Modified {
				t.Errorf("%q is %s from %v, want %+v", key, sum, info.ModTime(), want)
			}
			found[key] = true
		}
	}
	if len(found) != len(m.Reclaimed) {
		t.Errorf("salvaged %v, want %d objects", found, len(m.Reclaimed))
	}
	if !maps.Equal(b.snapshot(b.data...), before) {
		t.Error("salvage changed a disk")
	}
}
