package store_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"torpor/internal/store"
)

func TestBucketNames(t *testing.T) {
	f := open(t)
	for _, name := range []string{"abc", "a.b-c", "1.2.3", strings.Repeat("a", 63)} {
		wantError(t, name, f.CreateBucket(name, "", "", store.Settings{}), nil)
	}
	for _, name := range []string{
		"", "ab", strings.Repeat("a", 64), "Abc", "a_b", "-ab", "ab-", ".ab", "ab.", "a..b", "a.-b", "a-.b",
		"192.168.5.4", "a/b", "ab\x00c", "äbc",
	} {
		wantError(t, name, f.CreateBucket(name, "", "", store.Settings{}), store.ErrInvalidBucketName)
	}
}

func TestBucketLife(t *testing.T) {
	f := open(t)
	wantError(t, "create again", f.CreateBucket(bucket, "other", "", store.Settings{}), store.ErrBucketExists)
	f.ok(f.CreateBucket("photo", "other", "", store.Settings{}))
	buckets, err := f.Buckets()
	f.ok(err)
	got, err := f.Bucket(bucket)
	f.ok(err)
	if len(buckets) != 2 || buckets[0].Name != "photo" || !reflect.DeepEqual(buckets[1], got) ||
		got.Owner != "root" || got.Region != "home" || got.Created.IsZero() {
		t.Fatalf("listed %+v and got %+v", buckets, got)
	}

	f.put("k", nil)
	wantError(t, "delete a full bucket", f.DeleteBucket(bucket), store.ErrBucketNotEmpty)
	wantError(t, "delete one whose name starts a full one's", f.DeleteBucket("photo"), nil)
	f.ok(f.Delete(bucket, "k"))
	f.ok(f.DeleteBucket(bucket))
	wantError(t, "delete again", f.DeleteBucket(bucket), store.ErrNoSuchBucket)
}

func TestEveryCallNeedsItsBucket(t *testing.T) {
	f := open(t)
	f.put("a\x00k", []byte("x"))
	unread := interrupted(func() { t.Error("the body was read") })
	src := store.ObjectRef{Bucket: bucket, Key: "a\x00k"}
	// The second name, joined to the key "k", spells the object above.
	for _, name := range []string{"absent", bucket + "\x00a"} {
		upload := store.UploadRef{Bucket: name, Key: "k", ID: strings.Repeat("0", 32)}
		for call, err := range map[string]error{
			"Bucket":       second(f.Bucket(name)),
			"Usage":        second(f.Usage(name)),
			"DeleteBucket": f.DeleteBucket(name),
			"Put":          second(f.Put(t.Context(), name, "k", store.Metadata{}, unread)),
			"Head":         second(f.Head(name, "k")),
			"Open":         second(f.Open(name, "k")),
			"Delete":       f.Delete(name, "k"),
			"Copy to":      second(f.Copy(name, "k", src, nil)),
			"Copy from":    second(f.Copy(bucket, "k", store.ObjectRef{Bucket: name, Key: "k"}, nil)),
			"List":         second(f.List(name, store.Query{})),
			"ListUploads":  second(f.ListUploads(name, store.Query{}, "")),
			"CreateUpload": second(f.CreateUpload(name, "k", store.UploadOptions{})),
			"PutPart":      second(f.PutPart(t.Context(), upload, 1, unread)),
			"CopyPart":     second(f.CopyPart(upload, 1, src, nil)),
			"ListParts":    second(f.ListParts(upload, 0, 1)),
			"Complete":     second(f.Complete(upload, store.Completion{Parts: []store.CompletedPart{{Number: 1}}})),
			"Abort":        f.Abort(upload),
		} {
			wantError(t, fmt.Sprintf("%s %q", call, name), err, store.ErrNoSuchBucket)
		}
	}
}

func TestDeleteBucketDropsUploads(t *testing.T) {
	f := open(t)
	// More than one transaction drops.
	for i := range store.MaxPage + 10 {
		upload := f.begin(fmt.Sprint("k\x00", i%300), store.UploadOptions{})
		if i%50 == 0 {
			f.putPart(upload, 1, body([]byte("part")))
		}
	}
	f.ok(f.DeleteBucket(bucket))
	f.wantStored(0)
	if left := f.records(); len(left) != 0 {
		t.Fatalf("%d records are left", len(left))
	}
}

func TestBucketGoesWhileBodyStreams(t *testing.T) {
	for _, remake := range []bool{false, true} {
		for _, multipart := range []bool{false, true} {
			t.Run(fmt.Sprintf("remake=%v,multipart=%v", remake, multipart), func(t *testing.T) {
				f := open(t)
				b := interrupted(func() {
					wantError(t, "delete", f.DeleteBucket(bucket), nil)
					if remake {
						wantError(t, "create", f.CreateBucket(bucket, "other", "", store.Settings{}), nil)
					}
				})
				want := store.ErrNoSuchBucket
				if multipart && remake {
					want = store.ErrNoSuchUpload
				}
				if multipart {
					wantError(t, "PutPart", second(f.PutPart(t.Context(), f.begin("k", store.UploadOptions{}), 1, b)), want)
				} else {
					wantError(t, "Put", second(f.Put(t.Context(), bucket, "k", store.Metadata{}, b)), want)
				}
				f.wantStored(0)
			})
		}
	}
}
