package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// One test has all the checks of the kernel's counters, so that it needs only six loop devices.
func TestColdDisksAreLeftAlone(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newBox(t, setup{loop: true, power: simulated("3s")})
	const key, size = "cold/film", 3 * mib
	b.fill("cold")
	check(t, b.put(key, content{1000, size}))
	b.run("flush")
	home := b.homes()[key]
	// That search changed access times. Simulated disks start in standby, so only
	// those that are woken get the sync that comes before it.
	b.run("wake")
	b.settle()

	// Between the requests too: late I/O must not slip through a gap.
	dropCaches(t)
	moved := b.watchDisks()
	for _, request := range []struct {
		name string
		do   func() error
	}{
		{"PUT", func() error { return b.put("new", content{1001, mib}) }},
		{"PUT over a cold object", func() error { return b.put("cold/1000", content{1002, 10}) }},
		{"a multipart upload", func() error { return b.putInParts("parts", content{1003, partSize + 1}) }},
		{"GET of a fresh write", func() error { return b.get("new") }},
		{"HEAD", func() error { _, err := b.head(key); return err }},
		{"LIST", b.list},
		{"CopyObject", func() error { return b.copy(key, "copy") }},
		{"DELETE", func() error { return b.delete("cold/262144") }},
		{"a 304", func() error { return b.revalidate(key) }},
		{"status", func() error { b.status(); b.wakes(); return nil }},
		{"/metrics", func() error { b.metrics(); return nil }},
		{"a restart", func() error { b.restart(); return b.list() }},
		{"a restart after kill -9", func() error { b.kill(); b.start(); return b.list() }},
	} {
		check(t, request.do())
		if got := moved(); len(got) != 0 {
			t.Fatalf("%s reached cold disks: %+v", request.name, got)
		}
	}

	earlier := len(b.wakes())
	check(t, b.get(key))
	got := moved()
	t.Logf("a GET of %d sectors: %+v", size/512, got)
	if len(got) != 1 || got[filepath.Base(home)].SectorsRead < size/512 {
		t.Errorf("an uncached GET should read %d sectors of %s, and touch no other disk: %+v", size/512, home, got)
	}
	if woken := b.wakes()[earlier:]; len(woken) != 1 || woken[0].Disk != home || woken[0].Cause != "read" || !strings.Contains(woken[0].Detail, key) {
		t.Errorf("the wake log should blame one read of %s on %s: %+v", key, home, woken)
	}

	// A reclaim, its deletions and some reads leave the filesystems dirty.
	moved = b.watchDisks()
	b.run("flush")
	b.run("wake")
	check(t, b.verify())
	eventually(t, "the idle timeout", 200*time.Millisecond, func() bool { return len(b.awake()) == 0 })
	got = moved()
	t.Logf("a reclaim and reads: %+v", got)
	if slices.ContainsFunc(b.parity, func(disk string) bool { return got[filepath.Base(disk)].SectorsWritten == 0 }) {
		t.Error("the counters missed the reclaim's writes")
	}

	// By default the kernel writes back what has been dirty for 30 s, and looks every 5 s.
	moved = b.watchDisks()
	time.Sleep(35 * time.Second)
	if got, awake := moved(), b.awake(); len(got) != 0 || len(awake) != 0 {
		t.Errorf("in the 35 s after standby, the disks had the traffic %+v, and %v woke", got, awake)
	}

	// Nor may anything be left for a kernel that waits longer.
	moved = b.watchDisks()
	output(t, command(nil, "sync", append([]string{"--file-system"}, b.cold()...)...))
	for disk, got := range moved() {
		if got.SectorsWritten != 0 {
			t.Errorf("%s went to standby with %d sectors still to write", disk, got.SectorsWritten)
		}
	}
}

func (b *box) head(key string) (*s3.HeadObjectOutput, error) {
	return b.s3.HeadObject(b.t.Context(), &s3.HeadObjectInput{Bucket: new(bucket), Key: &key})
}

func (b *box) revalidate(key string) error {
	head, err := b.head(key)
	if err != nil {
		return err
	}
	object, err := b.s3.GetObject(b.t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: &key, IfNoneMatch: head.ETag})
	if err == nil {
		object.Body.Close()
		return fmt.Errorf("%q was sent again, though its ETag matches", key)
	}
	if reply, ok := errors.AsType[*awshttp.ResponseError](err); ok && reply.HTTPStatusCode() == http.StatusNotModified {
		return nil
	}
	return err
}
