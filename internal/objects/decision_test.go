package objects_test

import (
	"errors"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"torpor/internal/access"
	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/store"
)

// need is the least that a caller must be, for a call about ann's bucket.
type need int

const (
	anyReader need = iota
	anyWriter
	reader
	writer // a key that cannot delete will do
	owner
	administrator
)

type scene struct {
	*fixture
	upload objects.UploadRef
	etag   string
}

type call struct {
	need need
	do   func(*scene, *objects.Session) error
}

func calls() map[string]call {
	type session = *objects.Session
	page := objects.Query{Max: 10}
	return map[string]call{
		"Buckets":      {anyReader, func(_ *scene, s session) error { return second(s.Buckets()) }},
		"CreateBucket": {anyWriter, func(_ *scene, s session) error { return s.CreateBucket("fresh", "", objects.Settings{}, noACL) }},
		"Bucket":       {reader, func(_ *scene, s session) error { return second(s.Bucket(vault)) }},
		"Admit": {reader, func(_ *scene, s session) error {
			return second(s.Admit(objects.Request{Action: access.GetObject, Bucket: vault, Key: "k"}))
		}},
		"Stat":         {reader, func(_ *scene, s session) error { return second(s.Stat(access.GetObject, ref("k"))) }},
		"Head":         {reader, func(_ *scene, s session) error { return second(s.Head(access.GetObject, ref("k"))) }},
		"PlainFile":    {reader, func(_ *scene, s session) error { return second(s.PlainFile(ref("k"))) }},
		"List":         {reader, func(_ *scene, s session) error { return second(s.List(vault, page)) }},
		"ListVersions": {reader, func(_ *scene, s session) error { return second(s.ListVersions(vault, page, "")) }},
		"ListUploads":  {reader, func(_ *scene, s session) error { return second(s.ListUploads(vault, page, "")) }},
		"ListParts":    {reader, func(c *scene, s session) error { return second(s.ListParts(c.upload, 0, 10)) }},
		"Thumbnail":    {reader, func(_ *scene, s session) error { return second(s.Thumbnail(ref("k"))) }},
		"Open": {reader, func(_ *scene, s session) error {
			r, err := s.Open(ref("k"))
			if err == nil {
				r.Close()
			}
			return err
		}},
		"Allows": {reader, func(_ *scene, s session) error {
			if s.Allows(access.GetObjectTagging, ref("k"), objects.Object{Key: "k"}) {
				return nil
			}
			return fault.Denied
		}},
		"Put": {writer, func(c *scene, s session) error { return c.put(s, "new", "new") }},
		"Copy": {writer, func(c *scene, s session) error {
			return second(s.Copy(c.Context(), vault, "new", ref("k"), objects.CopyOptions{}, noACL))
		}},
		"CreateUpload": {writer, func(_ *scene, s session) error {
			return second(s.CreateUpload(vault, "new", objects.UploadOptions{}, noACL))
		}},
		"PutPart":  {owner, func(c *scene, s session) error { return second(s.PutPart(c.Context(), c.upload, 2, body("new"))) }},
		"CopyPart": {owner, func(c *scene, s session) error { return second(s.CopyPart(c.Context(), c.upload, 2, ref("k"), nil)) }},
		"Abort":    {owner, func(c *scene, s session) error { return s.Abort(c.upload) }},
		"Complete": {owner, func(c *scene, s session) error {
			return second(s.Complete(c.upload, objects.Completion{Parts: []objects.CompletedPart{{Number: 1, ETag: c.etag}}}))
		}},
		"Rename": {owner, func(_ *scene, s session) error { return second(s.Rename(ref("k"), "new", objects.Guard{})) }},
		"Delete": {owner, func(_ *scene, s session) error {
			results, err := s.Delete(vault, []objects.Deletion{{Key: "k"}})
			if err != nil {
				return err
			}
			return results[0].Err
		}},
		"SetAttribute": {owner, func(_ *scene, s session) error {
			return second(s.SetAttribute(access.PutObjectTagging, ref("k"), objects.Attributes{Tags: []objects.Tag{{Key: "a"}}}, false))
		}},
		"SetACL": {owner, func(_ *scene, s session) error {
			return second(s.SetACL(ref("k"), objects.ACLRequest{Canned: "public-read"}))
		}},
		"SetBucketACL": {owner, func(_ *scene, s session) error {
			return s.SetBucketACL(vault, objects.ACLRequest{Canned: "public-read"})
		}},
		"SetPolicy":    {owner, func(_ *scene, s session) error { return s.SetPolicy(vault, policy("Allow", "*", "")) }},
		"DeleteBucket": {owner, func(_ *scene, s session) error { return s.DeleteBucket("empty") }},
		"UpdateBucket": {owner, func(_ *scene, s session) error {
			return s.UpdateBucket(vault, "s3:PutEncryptionConfiguration", func(b *objects.Bucket) error { b.Encrypt = true; return nil })
		}},
		"UpdateBucket's quota": {administrator, func(_ *scene, s session) error {
			return s.UpdateBucket(vault, objects.PutQuota, func(b *objects.Bucket) error { b.Quota = 1 << 20; return nil })
		}},
		"Files":          {reader, func(_ *scene, s session) error { return second(s.Files().Lookup(vault, "k")) }},
		"Files.List":     {reader, func(_ *scene, s session) error { return second(s.Files().List(vault, page)) }},
		"Files.Space":    {reader, func(_ *scene, s session) error { return second(s.Files().Space(vault)) }},
		"Files.Open":     {reader, func(_ *scene, s session) error { return closed(s.Files().Open(vault, "k")) }},
		"Files.New":      {writer, func(_ *scene, s session) error { return closed(s.Files().New(vault, "new")) }},
		"Files.MayWrite": {writer, func(_ *scene, s session) error { return s.Files().MayWrite(vault, "new") }},
		"Files.Create":   {writer, func(_ *scene, s session) error { return second(s.Files().Create(vault, "new", objects.File{})) }},
		"Files.Remove":   {owner, func(_ *scene, s session) error { return s.Files().Remove(vault, "k", nil) }},
		"Files.RemoveFolder": {owner, func(_ *scene, s session) error {
			if err := s.Files().RemoveFolder(vault, "k"); !errors.Is(err, objects.ErrNotFolder) {
				return err
			}
			return nil
		}},
		"Files.Walk": {reader, func(c *scene, s session) error {
			return s.Files().Walk(c.Context(), vault, "", nil, func(objects.Brief) {})
		}},
		"Files.Rename": {owner, func(_ *scene, s session) error { return s.Files().Rename(vault, "k", "new", false) }},
		"Files.Update": {owner, func(_ *scene, s session) error {
			return second(s.Files().Update(vault, "k", func(file *objects.File) error { file.Mode = 0o600; return nil }))
		}},
		"Draft.Commit": {owner, func(c *scene, s session) error {
			d, err := c.ann().Files().Open(vault, "k")
			if err != nil {
				return err
			}
			defer d.Close()
			return second(d.As(s).Commit(c.Context(), "k", objects.CommitOptions{}))
		}},
		"Locate": {administrator, func(_ *scene, s session) error { return second(s.Locate(ref("k"))) }},

		"Snapshots": {reader, func(_ *scene, s session) error { return second(s.Snapshots(vault)) }},
		"Snapshot":  {reader, func(_ *scene, s session) error { return second(s.Snapshot(vault, "empty")) }},
		"Changes": {reader, func(_ *scene, s session) error {
			return second(s.Changes(vault, objects.Query{Snapshot: "empty", Max: 10}))
		}},
		"Restore": {owner, func(c *scene, s session) error {
			return second(s.Restore(c.Context(), vault, objects.RestoreOptions{Snapshot: "empty"}))
		}},
		"Undelete": {reader, func(c *scene, s session) error { // It asks for more of each key that it finds.
			if _, err := s.Undelete(c.Context(), vault, objects.UndeleteOptions{}); !errors.Is(err, store.ErrNoVersions) {
				return err
			}
			return nil
		}},
		"CreateSnapshot": {administrator, func(_ *scene, s session) error { return second(s.CreateSnapshot(vault, "new")) }},
		"RemoveSnapshot": {administrator, func(_ *scene, s session) error { return s.RemoveSnapshot(vault, "spare") }},
		"KeepSnapshots":  {administrator, func(_ *scene, s session) error { return s.KeepSnapshots(vault, objects.DefaultKeep) }},
	}
}

func closed(d objects.Draft, err error) error {
	if err == nil {
		d.Close()
	}
	return err
}

func furnish(t *testing.T) *scene {
	f := start(t, objects.Settings{})
	f.ok(f.ann().CreateBucket("empty", "", objects.Settings{}, noACL))
	f.ok(f.ann().Files().Remove(vault, "k", nil))
	for _, name := range []string{"empty", "spare"} {
		f.ok(second(f.store.CreateSnapshot(vault, store.BucketID{}, name)))
	}
	f.ok(f.put(f.ann(), "k", "old"))
	upload, err := f.store.CreateUpload(vault, "big", objects.UploadOptions{Initiator: "ann", AccessKey: "another"})
	f.ok(err)
	c := &scene{fixture: f, upload: objects.UploadRef{Bucket: vault, Key: "big", ID: upload.ID}}
	part, err := f.store.PutPart(t.Context(), c.upload, 1, body("part"))
	f.ok(err)
	c.etag = part.ETag
	return c
}

func TestEveryMethodDecides(t *testing.T) {
	for method := range reflect.TypeFor[*objects.Session]().Methods() {
		// The shares and the links have tests of their own, since they hide what the others deny.
		apart := []string{"Renew", "Reserve", "Share", "ShareNamed", "Shares", "AddLink", "Links", "LinkWorks", "RevokeLink"}
		if _, ok := calls()[method.Name]; !ok && !slices.Contains(apart, method.Name) {
			t.Errorf("add a row for %s to calls", method.Name)
		}
	}
	callers := []struct {
		name, user string
		scope      account.Scope
		meets      []need
	}{
		{"anonymous", "", account.Scope{}, nil},
		{"a monitoring key", "ann", account.Scope{Monitor: true}, nil},
		{"a key for another bucket", "ann", account.Scope{Areas: []access.Area{{Bucket: "other"}}}, []need{anyReader}},
		{"a read-only key", "ann", account.Scope{ReadOnly: true}, []need{anyReader, reader}},
		{"another user", "bob", account.Scope{}, []need{anyReader, anyWriter}},
		{"a key that cannot delete", "ann", account.Scope{NoDelete: true}, []need{anyReader, anyWriter, reader, writer}},
		{"the owner", "ann", account.Scope{}, []need{anyReader, anyWriter, reader, writer, owner}},
		{"an admin", account.RootUser, account.Scope{Admin: true}, []need{anyReader, anyWriter, reader, writer, owner, administrator}},
	}
	for name, call := range calls() {
		t.Run(name, func(t *testing.T) {
			c := furnish(t)
			for _, caller := range callers {
				before := c.everything()
				err := call.do(c, c.as(caller.user, caller.scope))
				changed := c.everything() != before
				if allowed := slices.Contains(caller.meets, call.need); allowed && err != nil || !allowed && (changed || !errors.Is(err, fault.Denied)) {
					t.Errorf("%s: allowed should be %t, but got %v, and a change is %t", caller.name, allowed, err, changed)
				}
				if changed {
					c = furnish(t)
				}
			}
		})
	}
}

func TestADenialBindsAnAdmin(t *testing.T) {
	c := furnish(t)
	c.ok(c.ann().SetPolicy(vault, policy("Deny", "*", "")))
	// These are about no one bucket's objects, or are how an admin mends a policy.
	exempt := []string{"Buckets", "Bucket", "CreateBucket", "DeleteBucket", "SetPolicy", "Locate", "UpdateBucket's quota",
		"Snapshots", "Snapshot", "CreateSnapshot", "RemoveSnapshot", "KeepSnapshots"}
	for name, call := range calls() {
		if slices.Contains(exempt, name) {
			continue
		}
		if err := call.do(c, c.service.As(objects.Principal{Key: account.Admin("ops")})); !errors.Is(err, fault.Denied) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestOnlyWhoMayListLearnsThatAKeyIsAbsent(t *testing.T) {
	for action, want := range map[string]error{"s3:GetObject": fault.Denied, "s3:ListBucket": objects.ErrNoSuchKey, "s3:PutObject": fault.Denied} {
		f := start(t, objects.Settings{})
		f.ok(f.ann().SetPolicy(vault, policy("Allow", action, "")))
		if _, err := f.as("bob", account.Scope{}).Stat(access.GetObject, ref("none")); !errors.Is(err, want) {
			t.Errorf("with %s: got %v, want %v", action, err, want)
		}
	}
}

func TestAPolicyGetsItsFactsWithoutADoor(t *testing.T) {
	f := start(t, objects.Settings{})
	home := objects.Principal{Key: account.Key{User: "bob"}, Address: netip.MustParseAddr("192.0.2.1"), Agent: "smb", TLS: true}
	for _, condition := range []string{
		`"IpAddress": {"aws:SourceIp": "192.0.2.0/24"}`, `"Bool": {"aws:SecureTransport": "true"}`,
		`"StringEquals": {"aws:UserAgent": "smb"}`, `"StringEquals": {"s3:RequestObjectTag/kind": "film"}`,
	} {
		f.ok(f.ann().SetPolicy(vault, policy("Allow", "s3:PutObject*", condition)))
		var tagged objects.WriteOptions
		tagged.Tags = []objects.Tag{{Key: "kind", Value: "film"}}
		f.ok(second(f.service.As(home).Put(t.Context(), vault, "new", tagged, noACL, body("new"))))
		if err := f.put(f.as("bob", account.Scope{}), "new", "new"); !errors.Is(err, fault.Denied) {
			t.Errorf("%s: got %v", condition, err)
		}
	}
}

// pause is an empty reader that runs a function.
type pause func()

func (p pause) Read([]byte) (int, error) {
	p()
	return 0, io.EOF
}

func TestAPutIsDecidedAgainAtItsEnd(t *testing.T) {
	for name, change := range map[string]func(*fixture) error{
		"the key is removed": func(f *fixture) error { return f.store.RemoveKey("backup") },
		"a policy denies":    func(f *fixture) error { return f.ann().SetPolicy(vault, policy("Deny", "s3:PutObject", "")) },
		"old versions expire": func(f *fixture) error {
			return f.ann().UpdateBucket(vault, "s3:PutLifecycleConfiguration", func(b *objects.Bucket) error {
				b.Lifecycle = []objects.Rule{{ID: "old", NoncurrentDays: 1}}
				return nil
			})
		},
	} {
		f := start(t, objects.Settings{Versioning: objects.VersioningEnabled})
		key, err := f.store.AddKey(account.Key{Name: "backup", User: "ann", Scope: account.Scope{NoDelete: true}})
		f.ok(err)
		slow := body("junk")
		slow.Reader = io.MultiReader(slow.Reader, pause(func() { f.ok(change(f)) }))
		_, err = f.service.As(objects.Principal{Key: key}).Put(t.Context(), vault, "k", objects.WriteOptions{}, noACL, slow)
		if content, _ := f.content("k"); err == nil || content != "old" {
			t.Errorf("%s: got %v, and the object holds %q", name, err, content)
		}
	}
}
