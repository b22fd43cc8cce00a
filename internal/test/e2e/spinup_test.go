package e2e

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// Clients give up after 30 s without a byte, which is less than two spin-ups of a large disk.
func TestSpreadObjectWaitsForOneSpinUp(t *testing.T) {
	t.Parallel()
	slow(t)
	const key, spinUp = "joined", 3 * time.Second
	b, ctx := newBox(t, setup{}), t.Context()
	upload, err := b.s3.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: new(bucket), Key: new(key)})
	check(t, err)
	var parts []types.CompletedPart
	var whole bytes.Buffer
	for i := range b.data {
		// A new folder goes to the emptiest disk if none spins.
		source, c, number := fmt.Sprint("folder", i, "/part"), content{uint64(i), partSize}, int32(i+1)
		check(t, b.put(source, c))
		b.settle()
		part, err := b.s3.UploadPartCopy(ctx, &s3.UploadPartCopyInput{
			Bucket: new(bucket), Key: new(key), UploadId: upload.UploadId, PartNumber: &number, CopySource: new(bucket + "/" + source),
		})
		check(t, err)
		b.wantAsleep("a part copy")
		parts = append(parts, types.CompletedPart{PartNumber: &number, ETag: part.CopyPartResult.ETag})
		_, err = io.Copy(&whole, c.reader())
		check(t, err)
	}
	_, err = b.s3.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: new(bucket), Key: new(key), UploadId: upload.UploadId, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	check(t, err)
	b.settle()
	b.stop()
	homes := slices.Sorted(maps.Values(b.spreadHomes()))
	b.configure(setup{power: fmt.Sprintf("driver = 'simulated'\nspin_up = %q\nidle_timeout = '1h'", spinUp)})
	b.start()

	earlier := len(b.wakes())
	got, err := b.fetch(key)
	check(t, err)
	want, err := fingerprint(&whole)
	check(t, err)
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	var disks []string
	var times []time.Time
	for _, w := range b.wakes()[earlier:] {
		at, err := time.Parse(time.RFC3339, w.Time)
		check(t, err)
		disks, times = append(disks, w.Disk), append(times, at)
	}
	if slices.Sort(disks); !slices.Equal(disks, homes) {
		t.Fatalf("the read woke %v, want %v", disks, homes)
	}
	if apart := slices.MaxFunc(times, time.Time.Compare).Sub(slices.MinFunc(times, time.Time.Compare)); apart >= spinUp {
		t.Errorf("the disks woke %v apart, so one waited for another: %v", apart, times)
	}
}
