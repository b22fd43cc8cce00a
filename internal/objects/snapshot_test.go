package objects_test

import (
	"bytes"
	"errors"
	"slices"
	"syscall"
	"testing"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/store"
)

// startWithPast has the snapshot "before", since which dir/a was overwritten, dir/b deleted and dir/c added.
func startWithPast(t *testing.T, settings objects.Settings) (f *fixture, root *objects.Session) {
	f = start(t, settings)
	root = f.as("root", account.Scope{Admin: true})
	f.ok(errors.Join(f.put(f.ann(), "dir/a", "old"), f.put(f.ann(), "dir/b", "old"), second(root.CreateSnapshot(vault, "before"))))
	f.ok(errors.Join(f.put(f.ann(), "dir/a", "new"), f.put(f.ann(), "dir/c", "new"), f.ann().Files().Remove(vault, "dir/b", nil)))
	return f, root
}

func (f *fixture) denyOn(action, key string) {
	deny := bytes.Replace(policy("Deny", action, ""), []byte(`"arn:aws:s3:::vault", "arn:aws:s3:::vault/*"`), []byte(`"arn:aws:s3:::vault/`+key+`"`), 1)
	f.ok(f.ann().SetPolicy(vault, deny))
}

func (f *fixture) wantDenied(what string, err error) {
	f.Helper()
	if fault.KindOf(err) != fault.Denied {
		f.Errorf("%s: got %v, want a denial", what, err)
	}
}

func TestOnlyAnAdminGovernsSnapshots(t *testing.T) {
	f, root := startWithPast(t, objects.Settings{})
	f.wantDenied("create", second(f.ann().CreateSnapshot(vault, "mine")))
	f.wantDenied("remove", f.ann().RemoveSnapshot(vault, "before"))
	f.wantDenied("keep", f.ann().KeepSnapshots(vault, objects.Keep{}))
	f.wantDenied("keep as a setting", f.ann().UpdateBucket(vault, "s3:PutBucketVersioning", func(b *objects.Bucket) error {
		b.Keep = objects.DefaultKeep
		return nil
	}))
	f.wantDenied("a stranger's list", second(f.as("bob", account.Scope{}).Snapshots(vault)))
	f.ok(second(f.ann().Restore(t.Context(), vault, objects.RestoreOptions{Snapshot: "before"})))
	f.ok(errors.Join(root.KeepSnapshots(vault, objects.DefaultKeep), root.RemoveSnapshot(vault, "before")))
	for _, action := range []string{"snapshots/create", "snapshots/restore", "snapshots/keep", "snapshots/remove"} {
		if !slices.ContainsFunc(f.audit, func(e admin.AuditEntry) bool { return e.Action == action }) {
			t.Errorf("the audit log lacks %s: %v", action, f.audit)
		}
	}
}

func TestRestoreTakesTheRightsToEachKey(t *testing.T) {
	restore := func(s *objects.Session, path string) error {
		return second(s.Restore(t.Context(), vault, objects.RestoreOptions{Snapshot: "before", Paths: []string{path}}))
	}
	f, _ := startWithPast(t, objects.Settings{})
	inDir := f.as("bob", account.Scope{Areas: []access.Area{{Bucket: vault, Prefix: "dir/"}}})
	f.wantDenied("a stranger", restore(f.as("bob", account.Scope{}), "dir/"))
	f.wantDenied("a read-only key", restore(f.as("ann", account.Scope{ReadOnly: true}), "dir/"))
	f.wantDenied("a key that may not delete", restore(f.as("ann", account.Scope{NoDelete: true}), "dir/"))
	f.wantDenied("beyond a key's folder", restore(inDir, ""))
	for _, denied := range [][2]string{{"s3:GetObject", "dir/b"}, {"s3:PutObject", "dir/b"}, {"s3:DeleteObject", "dir/c"}} {
		f.denyOn(denied[0], denied[1])
		f.wantDenied(denied[0], restore(f.ann(), "dir/"))
	}
	f.ok(f.store.UpdateBucket(vault, func(b *store.Bucket) error {
		delete(b.Documents, objects.PolicyDocument)
		return nil
	}))
	if content, _ := f.content("dir/a"); content != "new" {
		t.Errorf("a refused restore left %q in dir/a", content)
	}
	f.ok(restore(inDir, "dir"))
	if content, _ := f.content("dir/b"); content != "old" {
		t.Errorf("dir/b has %q", content)
	}
	if snapshots, err := inDir.Snapshots(vault); err != nil || len(snapshots) != 2 || snapshots[0].Objects != 0 {
		t.Errorf("a key for one folder was shown %v, %v", snapshots, err)
	}
}

func TestUndeleteTakesTheRightsToEachKey(t *testing.T) {
	f, _ := startWithPast(t, objects.Settings{Versioning: objects.VersioningEnabled})
	undelete := func(s *objects.Session) error {
		return second(s.Undelete(t.Context(), vault, objects.UndeleteOptions{Folder: "dir"}))
	}
	f.wantDenied("a read-only key", undelete(f.as("ann", account.Scope{ReadOnly: true})))
	f.denyOn("s3:GetObjectVersion", "dir/b")
	f.wantDenied("a denied version", undelete(f.ann()))
	f.denyOn("s3:GetObjectVersion", "dir/a")
	f.ok(undelete(f.ann()))
	if content, _ := f.content("dir/b"); content != "old" {
		t.Errorf("dir/b has %q", content)
	}
}

func TestThePastIsReadByPresentRights(t *testing.T) {
	f, root := startWithPast(t, objects.Settings{})
	f.ok(second(f.ann().Put(t.Context(), vault, "k", objects.WriteOptions{}, objects.ACLRequest{Canned: "public-read"}, body("public"))))
	f.ok(second(root.CreateSnapshot(vault, "public")))
	stat := func(s *objects.Session, key string) error {
		return second(s.Stat(access.GetObject, objects.ObjectRef{Bucket: vault, Key: key, Snapshot: "public"}))
	}
	bob := f.as("bob", account.Scope{})
	f.ok(errors.Join(stat(bob, "k"), f.put(f.ann(), "k", "private"), stat(f.ann(), "k")))
	f.wantDenied("an ACL that was withdrawn", stat(bob, "k"))
	f.denyOn("s3:GetObject", "dir/b")
	f.wantDenied("a deleted file", second(f.ann().Files().At("before").Open(vault, "dir/b")))
}

func TestARestoreGivesNobodyAccess(t *testing.T) {
	f, root := startWithPast(t, objects.Settings{})
	for _, key := range []string{"withdrawn", "kept"} {
		f.ok(second(f.ann().Put(t.Context(), vault, key, objects.WriteOptions{}, objects.ACLRequest{Canned: "public-read"}, body("old"))))
	}
	f.ok(second(root.CreateSnapshot(vault, "public")))
	f.ok(f.put(f.ann(), "withdrawn", "new"))
	f.ok(second(f.ann().Put(t.Context(), vault, "kept", objects.WriteOptions{}, objects.ACLRequest{Canned: "public-read"}, body("new"))))
	f.ok(second(root.Restore(t.Context(), vault, objects.RestoreOptions{Snapshot: "public"})))

	stat := func(key string) error {
		return second(f.as("bob", account.Scope{}).Stat(access.GetObject, objects.ObjectRef{Bucket: vault, Key: key}))
	}
	if content, _ := f.content("withdrawn"); content != "old" {
		t.Errorf("the restored file has %q", content)
	}
	f.wantDenied("an ACL that was withdrawn", stat("withdrawn"))
	f.ok(stat("kept"))
}

func TestTheFilesOfASnapshotAreOnlyRead(t *testing.T) {
	f, _ := startWithPast(t, objects.Settings{})
	files, before := f.ann().Files().At("before"), f.everything()
	d, err := files.Open(vault, "dir/b")
	f.ok(err)
	defer d.Close()
	for what, err := range map[string]error{
		"Commit":       second(d.Commit(t.Context(), "dir/b", objects.CommitOptions{})),
		"New":          second(files.New(vault, "new")),
		"Create":       second(files.Create(vault, "new", objects.File{Mode: syscall.S_IFREG})),
		"Update":       second(files.Update(vault, "dir/a", func(*objects.File) error { return nil })),
		"Remove":       files.Remove(vault, "dir/a", nil),
		"RemoveFolder": files.RemoveFolder(vault, "dir"),
		"Rename":       files.Rename(vault, "dir", "new", false),
	} {
		if !errors.Is(err, objects.ErrSnapshotReadOnly) || f.everything() != before {
			t.Errorf("%s gave %v, or changed the store", what, err)
		}
	}
	page, err := files.List(vault, objects.Query{Prefix: "dir/", Max: 10})
	if err != nil || len(page.Entries) != 2 || page.Entries[1].Key != "dir/b" {
		t.Errorf("got %+v and %v", page, err)
	}
}
