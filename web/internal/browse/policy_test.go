package browse_test

import (
	"fmt"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

func (f *fixture) deny(action, condition string) {
	f.ok(f.Session.SetPolicy(bucket, fmt.Appendf(nil, `{"Version": "2012-10-17", "Statement": {"Effect": "Deny", "Principal": "*",
		"Action": %q, "Resource": "arn:aws:s3:::photos/*", "Condition": {%s}}}`, action, condition)))
}

func TestADenialOfCreationsOrCopiesBindsTheConsole(t *testing.T) {
	f := open(t, store.Settings{Versioning: store.VersioningEnabled}, 0)
	f.ok(f.put("a", "old"))
	old, err := f.Facts(named("a"))
	f.ok(err)

	f.deny("s3:PutObject", `"Null": {"s3:if-none-match": "true"}, "Bool": {"s3:ObjectCreationOperation": "true"}`)
	f.refused(f.put("a", "new"), fault.Denied, "policy denies")
	u, err := f.StartUpload(admin.ObjectUpload{Bucket: bucket, Key: "a", Size: 3})
	f.ok(err)
	part, err := f.PutPart(t.Context(), u, 1, strings.NewReader("new"), 3)
	f.ok(err)
	u.ETags = []string{part.ETag}
	_, err = f.CompleteUpload(u)
	f.refused(err, fault.Denied, "policy denies")

	f.deny("s3:PutObject", `"StringLike": {"s3:x-amz-copy-source": "photos/*"}`)
	f.ok(f.put("a", "new"))
	_, err = f.Restore(t.Context(), admin.VersionChange{ObjectName: admin.ObjectName{Bucket: bucket, Key: "a", Version: old.Version}})
	f.refused(err, fault.Denied, "policy denies")
}

func TestALockIsShownOnlyToWhoMayReadIt(t *testing.T) {
	f := open(t, store.Settings{ObjectLock: true}, 0)
	f.ok(f.put("a", "x"))
	_, err := f.Store.UpdateObject(store.ObjectRef{Bucket: bucket, Key: "a"}, false, func(a *store.Attributes) error {
		a.LegalHold = store.HoldOn
		return nil
	})
	f.ok(err)
	for action, shown := range map[string]bool{"s3:PutObject": true, "s3:GetObjectLegalHold": false} {
		f.deny(action, "")
		if facts, err := f.Facts(named("a")); err != nil || facts.LegalHold != shown {
			t.Errorf("with %s denied: got %+v, %v", action, facts, err)
		}
	}
}
