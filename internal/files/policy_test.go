package files_test

import (
	"fmt"
	"testing"

	"torpor/internal/objects"
	"torpor/internal/store"
)

func TestAFileThatMayNotBeReadShowsNoStreams(t *testing.T) {
	for name, scope := range map[string]string{
		"by name": `"Resource": "arn:aws:s3:::home/secret"`,
		"by tag":  `"Resource": "arn:aws:s3:::home/*", "Condition": {"StringEquals": {"s3:ExistingObjectTag/kind": "secret"}}`,
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			for _, key := range []string{"public", "secret"} {
				f.write("home/"+key, "bytes")
				f.ok(f.SetXattr("home/"+key, "user.DosStream.notes:$DATA", []byte("more bytes"), 0))
				f.ok(second(f.store.UpdateObject(store.ObjectRef{Bucket: share, Key: key}, false, func(a *store.Attributes) error {
					a.Tags = []store.Tag{{Key: "kind", Value: key}}
					return nil
				})))
			}
			f.ok(f.store.UpdateBucket(share, func(b *store.Bucket) error {
				b.Documents[objects.PolicyDocument] = fmt.Appendf(nil, `{"Version": "2012-10-17", "Statement": {"Effect": "Deny", "Principal": "*", "Action": "s3:GetObject", %s}}`, scope)
				return nil
			}))
			entries := f.list(f.Session, share)
			if len(entries) != 2 {
				t.Fatalf("the listing has %v", entries)
			}
			for _, e := range entries {
				xattrs, err := f.Xattrs("home/" + e.Name)
				f.ok(err)
				if shown := e.Name == "public"; len(xattrs) > 0 != shown || len(e.Xattrs) > 0 != shown {
					t.Errorf("%s shows %q, and %q in a listing", e.Name, xattrs, e.Xattrs)
				}
			}
		})
	}
}
