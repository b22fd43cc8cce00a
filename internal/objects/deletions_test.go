package objects_test

import (
	"fmt"
	"syscall"
	"testing"

	"torpor/internal/crypt"
	"torpor/internal/monitor/deletions"
	"torpor/internal/objects"
	"torpor/internal/store"
)

func TestTheMeterHearsOfEachLoss(t *testing.T) {
	remove := func(f *fixture, d objects.Deletion) error {
		return second(f.ann().Delete(vault, []objects.Deletion{d}))
	}
	copyTo := func(f *fixture, key string, o objects.CopyOptions) error {
		return second(f.ann().Copy(f.Context(), vault, key, ref("dir/a"), o, noACL))
	}
	cases := map[string]struct {
		change func(f *fixture) error
		want   int
	}{
		"put":          {func(f *fixture) error { return f.put(f.ann(), "k", "new") }, 1},
		"put a new":    {func(f *fixture) error { return f.put(f.ann(), "new", "new") }, 0},
		"copy over":    {func(f *fixture) error { return copyTo(f, "k", objects.CopyOptions{}) }, 1},
		"copy to self": {func(f *fixture) error { return copyTo(f, "dir/a", objects.CopyOptions{}) }, 0},
		"copy to self under a customer's key": {func(f *fixture) error {
			return copyTo(f, "dir/a", objects.CopyOptions{WriteOptions: objects.WriteOptions{CustomerKey: new(crypt.CustomerKey)}})
		}, 1},
		"complete": {func(f *fixture) error {
			u, err := f.ann().CreateUpload(vault, "k", objects.UploadOptions{}, noACL)
			f.ok(err)
			name := objects.UploadRef{Bucket: vault, Key: "k", ID: u.ID}
			part, err := f.ann().PutPart(f.Context(), name, 1, body("new"))
			f.ok(err)
			return second(f.ann().Complete(name, objects.Completion{Parts: []objects.CompletedPart{{Number: 1, ETag: part.ETag}}}))
		}, 1},
		"delete":         {func(f *fixture) error { return remove(f, objects.Deletion{Key: "k"}) }, 1},
		"delete nothing": {func(f *fixture) error { return remove(f, objects.Deletion{Key: "none"}) }, 0},
		"delete a version": {func(f *fixture) error {
			o, err := f.store.Stat(ref("k"))
			f.ok(err)
			return remove(f, objects.Deletion{Key: "k", VersionID: o.VersionID})
		}, 1},
		"a refused delete": {func(f *fixture) error {
			return remove(f, objects.Deletion{Key: "k", Precondition: func(*objects.Object) error { return syscall.EPERM }})
		}, 0},
		"rename an object": {func(f *fixture) error { return second(f.ann().Rename(ref("k"), "k.locked", objects.Guard{})) }, 1},
		"remove a file":    {func(f *fixture) error { return f.ann().Files().Remove(vault, "k", nil) }, 1},
		"rename a file":    {func(f *fixture) error { return f.ann().Files().Rename(vault, "k", "k.locked", false) }, 1},
		"rename onto one":  {func(f *fixture) error { return f.ann().Files().Rename(vault, "dir/a", "k", true) }, 1},
		"move a file":      {func(f *fixture) error { return f.ann().Files().Rename(vault, "k", "dir/k", false) }, 0},
		"rename a folder":  {func(f *fixture) error { return f.ann().Files().Rename(vault, "dir", "other", false) }, 0},
		"edit a file": {func(f *fixture) error {
			d, err := f.ann().Files().Open(vault, "k")
			f.ok(err)
			defer d.Close()
			f.ok(d.WriteAt(f.Context(), []byte("x"), 0))
			return second(d.Commit(f.Context(), "k", objects.CommitOptions{}))
		}, 1},
	}
	for kind, settings := range map[string]objects.Settings{
		"snapshots": {Keep: store.DefaultKeep}, "versions": {Versioning: objects.VersioningEnabled}, "neither": {},
	} {
		for name, c := range cases {
			t.Run(fmt.Sprint(kind, "/", name), func(t *testing.T) {
				f := start(t, settings)
				f.ok(f.put(f.ann(), "dir/a", "old"))
				f.service.Deletions = new(deletions.Meter)
				f.ok(c.change(f))
				var got int
				for _, b := range f.service.Deletions.Bursts() {
					if got += b.Files; b.Caller != (deletions.Caller{Bucket: vault, Name: "ann"}) {
						t.Errorf("it names %+v", b.Caller)
					}
				}
				if kind == "neither" {
					c.want = 0
				}
				if got != c.want {
					t.Errorf("it counts %d, want %d", got, c.want)
				}
			})
		}
	}
}
