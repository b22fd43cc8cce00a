package store_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"torpor/internal/store"
)

// contents has the ETag of each key.
type contents map[string]string

func (f *fixture) snapshotAs(name string) {
	f.t.Helper()
	f.ok(second(f.CreateSnapshot(bucket, store.BucketID{}, name)))
}

// contentsAt follows a listing through its pages. A common prefix has no ETag.
func (f *fixture) contentsAt(q store.Query) contents {
	f.t.Helper()
	all := contents{}
	for q.Max = cmp.Or(q.Max, store.MaxPage); ; {
		page, err := f.List(bucket, q)
		f.ok(err)
		before := len(all)
		for _, o := range page.Objects {
			all[o.Key] = o.ETag
		}
		for _, prefix := range page.Prefixes {
			all[prefix] = ""
		}
		if n := len(all) - before; n != len(page.Objects)+len(page.Prefixes) || page.Truncated && n != q.Max {
			f.t.Fatalf("the page after %q is short, or repeats itself: %+v", q.After, page)
		}
		if q.After = page.Next; !page.Truncated {
			return all
		}
	}
}

func (f *fixture) wantContents(q store.Query, want contents) {
	f.t.Helper()
	if got := f.contentsAt(q); !maps.Equal(got, want) {
		f.t.Fatalf("%+v lists %q, want %q", q, got, want)
	}
}

func (f *fixture) changesSince(q store.Query) contents {
	f.t.Helper()
	for all := (contents{}); ; {
		page, err := f.Changes(bucket, q)
		f.ok(err)
		for _, c := range page.Entries {
			all[c.Key] += c.Since.String()
		}
		if q.After = page.Next; !page.Truncated {
			return all
		}
	}
}

func (c contents) under(prefix string) contents {
	c = maps.Clone(c)
	maps.DeleteFunc(c, func(key, _ string) bool { return !strings.HasPrefix(key, prefix) })
	return c
}

func (c contents) folded(prefix string) contents {
	folded := contents{}
	for key, etag := range c.under(prefix) {
		if name, _, deep := strings.Cut(key[len(prefix):], "/"); deep {
			key, etag = prefix+name+"/", ""
		}
		folded[key] = etag
	}
	return folded
}

func (c contents) changesTo(now contents, prefix string) contents {
	changes := c.folded(prefix)
	maps.Copy(changes, now.folded(prefix))
	for key := range changes {
		was, is := c.under(key), now.under(key)
		if !strings.HasSuffix(key, "/") {
			other := func(k, _ string) bool { return k != key }
			maps.DeleteFunc(was, other)
			maps.DeleteFunc(is, other)
		}
		switch {
		case len(was) == 0:
			changes[key] = "added"
		case len(is) == 0:
			changes[key] = "deleted"
		case maps.Equal(was, is):
			changes[key] = "same"
		default:
			changes[key] = "changed"
		}
	}
	return changes
}

func TestThePastAgainstAModel(t *testing.T) {
	keys := []string{"a", "a\x00", "a\x00b", "a\x01", "a.x", "a/b", "a/b/c", "a/b/d", "a/\x00/e", "a0", "b/c", "c/d", "é"}
	for _, versioning := range []store.Versioning{store.Unversioned, store.VersioningEnabled, store.VersioningSuspended} {
		f, random := open(t), rand.New(rand.NewPCG(16, uint64(versioning)))
		f.configure(func(s *store.Settings) { s.Versioning = versioning })
		now, snapshots, bodies := contents{}, map[string]contents{}, map[string][]byte{}
		for step := range 300 {
			key, names := keys[random.IntN(len(keys))], slices.Sorted(maps.Keys(snapshots))
			switch n := random.IntN(20); {
			case n < 9:
				data := fmt.Append(nil, "written at ", step)
				now[key] = f.put(key, data).ETag
				bodies[now[key]] = data
			case n < 15:
				f.ok(f.Delete(bucket, key))
				delete(now, key)
			case n < 17 || len(names) == 0:
				f.snapshotAs(fmt.Sprint("s", step))
				snapshots[fmt.Sprint("s", step)] = maps.Clone(now)
			case n < 18:
				name := names[random.IntN(len(names))]
				f.ok(f.RemoveSnapshot(t.Context(), bucket, store.BucketID{}, name))
				delete(snapshots, name)
			default:
				name, path := names[random.IntN(len(names))], []string{"", "a/", "a", "a/b", key}[random.IntN(5)]
				covers := func(key, _ string) bool {
					return path == "" || key == path || strings.HasPrefix(key, strings.TrimSuffix(path, "/")+"/")
				}
				want, named := maps.Clone(now), false
				maps.DeleteFunc(want, covers)
				for key, etag := range snapshots[name] {
					if covers(key, "") {
						want[key], named = etag, true
					}
				}
				r, err := f.Restore(t.Context(), bucket, store.RestoreOptions{Snapshot: name, Paths: []string{path}})
				if path != "" && !named && len(want) == len(now) {
					wantError(t, "a path that never was", err, store.ErrNoSuchKey)
					continue
				}
				if f.ok(err); r.Failed > 0 || maps.Equal(want, now) != (r.Undo == "") {
					t.Fatalf("restoring %q from %q to %q gave %+v", path, now, want, r)
				}
				if r.Undo != "" {
					snapshots[r.Undo] = now
				}
				now = want
			}
			f.wantContents(store.Query{}, now)
		}
		for name, then := range snapshots {
			for _, prefix := range []string{"", "a/"} {
				q := store.Query{Snapshot: name, Prefix: prefix, Max: 2}
				f.wantContents(q, then.under(prefix))
				q.Delimiter = "/"
				f.wantContents(q, then.folded(prefix))
				if got, want := f.changesSince(q), then.changesTo(now, prefix); !maps.Equal(got, want) {
					t.Fatalf("the changes in %q from %q to %q are %q, want %q", prefix, then, now, got, want)
				}
			}
			for _, key := range keys {
				ref := store.ObjectRef{Bucket: bucket, Key: key, Snapshot: name}
				if then[key] == "" {
					wantError(t, key, second(f.Stat(ref)), store.ErrNoSuchKey)
				} else {
					f.wantVersion(ref, bodies[then[key]])
				}
			}
		}
		for name := range snapshots {
			f.ok(f.RemoveSnapshot(t.Context(), bucket, store.BucketID{}, name))
		}
		for _, v := range f.versions(store.Query{Max: store.MaxPage}) {
			f.ok(f.remove(store.Deletion{Key: v.Key, VersionID: v.VersionID}).Err)
		}
		f.wantStored(0)
		f.wantUsage(0, 0)
	}
}

func TestASnapshotIsOnlyRead(t *testing.T) {
	f := open(t)
	f.put("dir/k", []byte("old"))
	f.snapshotAs("first")
	f.put("dir/k", []byte("new"))
	old := store.ObjectRef{Bucket: bucket, Key: "dir/k", Snapshot: store.LatestSnapshot}
	wantError(t, "an update", second(f.UpdateObject(old, false, func(*store.Attributes) error { return nil })), store.ErrSnapshotReadOnly)
	wantError(t, "a rename", second(f.RenameObject(old, "other", store.Guard{}, store.Deletion{})), store.ErrSnapshotReadOnly)
	f.ok(second(f.Copy(bucket, "copy", old, nil)))
	f.wantBytes("copy", []byte("old"))
	f.wantBytes("dir/k", []byte("new"))
	wantError(t, "a later file", second(f.Files().At("first").Lookup(bucket, store.BucketID{}, "copy")), store.ErrNoSuchKey)
	wantError(t, "a wrong name", second(f.List(bucket, store.Query{Snapshot: "second", Max: 1})), store.ErrNoSuchSnapshot)
}
