package crashsim

import (
	"flag"
	"fmt"
	"path"
	"slices"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/store"
)

var fileCrashes = flag.Int("file-crashes", 200, "how many crash points to simulate in a file share")

const (
	share = "share"
	// largeFolder takes two transactions to rename.
	largeFolder = 270
)

// TestFiles holds a share to the model: a closed file is whole, an open one is as it was last committed, a crash
// takes back only the latest changes of names and attributes, and a renamed folder is under one name.
func TestFiles(t *testing.T) {
	runSeeds(t, func(t *testing.T, p plan) outcome {
		p.files = true
		return simulate(t, p)
	}, *fileCrashes, []string{
		"crash in files", "crash in rename large", "file committed", "file edited", "file left open", "file renamed", "file replaced",
		"file removed", "folder renamed", "folder removed", "attributes changed", "reclaim in a rename", "audit in a rename", "audit before a sync",
		"take snapshot", "remove snapshot", "snapshot restored",
	})
}

func (s *sim) repertoire() []operation {
	all := operations()
	if s.snapshotting {
		all = append(all, snapshotOperations()...)
	}
	if !s.files {
		return all
	}
	upkeep := all[slices.IndexFunc(all, func(op operation) bool { return op.name == "flush" }):]
	upkeep = slices.DeleteFunc(upkeep, func(op operation) bool { return strings.HasPrefix(op.name, "clock") })
	return append(upkeep, fileOperations()...)
}

func fileOperations() []operation {
	return []operation{{"files", 70, (*sim).useFiles}, {"rename large", 1, (*sim).renameLarge}}
}

// A burst is some requests of which only commits are durable, and then a sync. Until then the pool
// may come back as it was after any of them, from the last commit on.
type burst struct {
	*sim
	// tip is what the server shows.
	tip state
	// deferred says that tip is not known to be durable, and failed that the burst is over.
	deferred, failed bool
}

func (s *sim) burst(work func(*burst)) {
	bucket := name{kind: bucketKind, bucket: share}
	if _, exists := s.state[bucket]; !exists {
		e := entry{traits: traits{tag: s.tag(), settings: settings{encrypt: s.chance(3), keep: s.keep()}}}
		e.settings.versioning, _ = pick(s.rng, []store.Versioning{store.Unversioned, store.Unversioned, store.VersioningEnabled, store.VersioningSuspended})
		s.request(func(st state) { st[bucket] = e }, s.store.CreateBucket(share, e.tag, "", e.settings.stored()))
		return
	}
	b := &burst{sim: s, tip: s.state}
	if work(b); b.deferred && b.going() {
		b.commit(func(state) {}, s.store.CommitDeferred)
	}
	if b.failed && !s.down {
		// What is deferred stays so, and what was seen last may be lost yet.
		s.doubts, s.fuse, s.failing = append([]state{s.state}, s.doubts...), 0, nil
		s.settle("after a failed request")
	}
}

func (b *burst) going() bool { return !b.failed && !b.down && b.failure == nil }

// change enters a deferred request in the model before it is made, since an audit or a reclaim may come in its middle.
func (b *burst) change(effect func(state), request func() error) bool {
	next := b.tip.after(effect)
	b.doubts, b.history = append(b.doubts, next), append(b.history, next)
	if b.attempt(request()) {
		b.tip, b.deferred = next, true
	}
	return !b.failed
}

func (b *burst) commit(effect func(state), request func() error) {
	if b.change(effect, request) {
		b.state, b.doubts, b.deferred = b.tip, nil, false
	}
}

func (b *burst) attempt(err error) bool {
	b.failed = b.failed || !b.try("a request", err)
	return !b.failed
}

func (s *sim) useFiles() {
	s.burst(func(b *burst) {
		for n := 1 + s.rng.IntN(8); n > 0 && b.going(); n-- {
			request, _ := pick(s.rng, []func(){b.create, b.create, b.write, b.write, b.write, b.rename, b.rename, b.remove, b.chown, b.meanwhile})
			request()
		}
	})
}

// meanwhile is what may happen while changes are deferred, or a file is open.
func (b *burst) meanwhile() {
	switch b.rng.IntN(4) {
	case 0:
		b.try("flush", b.journal.Flush(b.ctx))
	case 1:
		b.compact()
	default:
		if b.deferred {
			b.tally["audit before a sync"]++
		}
		b.audit()
	}
}

func at(key string) name { return name{kind: objectKind, bucket: share, key: key} }

// keys lists the files and the folders' markers under a prefix.
func (st state) keys(prefix string) (keys []string) {
	for n, e := range st {
		if n.kind == objectKind && n.depth == 0 && !e.marker && strings.HasPrefix(n.key, prefix) {
			keys = append(keys, n.key)
		}
	}
	slices.Sort(keys)
	return keys
}

func isFolder(key string) bool { return strings.HasSuffix(key, "/") }

// anyKey leaves out the files of the large folder, which would crowd out the others.
func (b *burst) anyKey() (string, bool) {
	return pick(b.rng, slices.DeleteFunc(b.tip.keys(""), func(key string) bool { return strings.HasPrefix(path.Base(key), "#") }))
}

// anyName returns a name in some folder, and the key that has it, if any.
func (b *burst) anyName() (name, taken string) {
	folder, _ := pick(b.rng, append(slices.DeleteFunc(b.tip.keys(""), func(key string) bool { return !isFolder(key) }), ""))
	name = fmt.Sprint(folder, "n", b.rng.IntN(3))
	for _, key := range []string{name, name + "/"} {
		if e, ok := b.tip[at(key)]; ok && !e.marker {
			taken = key
		}
	}
	return name, taken
}

// newFile is an empty one.
func (b *burst) newFile(kind uint32) (store.File, entry) {
	e := entry{traits: traits{uid: b.rng.Uint32()}}
	return store.File{Mode: kind | 0o700, Owned: true, UID: e.uid}, e
}

func (b *burst) create() {
	if name, taken := b.anyName(); taken == "" {
		kind, _ := pick(b.rng, []uint32{syscall.S_IFDIR, syscall.S_IFDIR, syscall.S_IFREG})
		b.createAt(name, kind)
	}
}

func (b *burst) createAt(name string, kind uint32) {
	file, e := b.newFile(kind)
	key := name
	if kind == syscall.S_IFDIR {
		key += "/"
	}
	b.change(func(st state) { st.push(at(key), e) }, func() error {
		_, err := b.store.Files().Create(share, name, store.Guard{}, "", file)
		return err
	})
}

func (b *burst) chown() {
	key, ok := b.anyKey()
	if !ok {
		return
	}
	e := b.tip[at(key)]
	e.uid = b.rng.Uint32()
	b.tally["attributes changed"]++
	b.change(func(st state) { st[at(key)] = e }, func() error {
		_, err := b.store.Files().Update(share, key, store.Guard{}, func(f *store.File) error {
			f.UID = e.uid
			return nil
		})
		return err
	})
}

func (b *burst) remove() {
	key, ok := b.anyKey()
	remove, what := b.store.Files().Remove, "file removed"
	if isFolder(key) {
		remove, what, ok = b.store.Files().RemoveFolder, "folder removed", len(b.tip.keys(key)) == 1
	}
	if ok {
		b.tally[what]++
		b.change(func(st state) { st.hide(at(key), entry{}) }, func() error {
			return remove(share, store.BucketID{}, store.Deletion{Key: strings.TrimSuffix(key, "/")})
		})
	}
}

func (b *burst) rename() {
	from, ok := b.anyKey()
	switch to, taken := b.anyName(); {
	case !ok, from == taken, isFolder(from) && strings.HasPrefix(to, from):
	case isFolder(from) && (taken == "" || isFolder(taken) && len(b.tip.keys(taken)) == 1):
		b.tally["folder renamed"]++
		b.move(from, to+"/")
	case !isFolder(from) && taken == "":
		b.tally["file renamed"]++
		b.move(from, to)
	case !isFolder(from) && !isFolder(taken):
		b.tally["file replaced"]++
		b.move(from, to)
	}
}

func (b *burst) move(from, to string) {
	b.change(func(st state) {
		keys := []string{from}
		if isFolder(from) {
			if keys = st.keys(from); len(st.keys(to)) > 0 {
				st.hide(at(to), entry{})
			}
		}
		for _, key := range keys {
			e := st[at(key)]
			e.id = ""
			st.push(at(to+key[len(from):]), e)
			st.hide(at(key), entry{})
		}
	}, func() error {
		options := store.RenameOptions{Replace: true, Allow: func(store.Object, string) error { return nil }}
		return b.store.Files().Rename(share, strings.TrimSuffix(from, "/"), strings.TrimSuffix(to, "/"), options)
	})
}

// write opens a file or begins one, edits it, and commits some of the edits.
func (b *burst) write() {
	key, taken := b.anyName()
	if isFolder(taken) {
		return
	}
	file, e := b.newFile(syscall.S_IFREG)
	var draft *store.Draft
	var err error
	if taken == "" {
		draft, err = b.store.Files().New(share, store.BucketID{}, key)
	} else {
		b.tally["file edited"]++
		e.data, e.encryption = b.tip[at(key)].data, b.tip[at(key)].encryption
		draft, err = b.store.Files().Open(store.ObjectRef{Bucket: share, Key: key})
	}
	if !b.attempt(err) {
		return
	}
	defer draft.Close()
	for n := 1 + b.rng.IntN(4); n > 0 && b.going(); n-- {
		if b.edit(draft, &e); b.going() && b.chance(4) {
			b.tally["file left open"]++
			b.meanwhile()
		}
		if e.size = int64(len(e.data)); b.going() && !b.chance(3) {
			b.tally["file committed"]++
			b.commit(func(st state) { st.push(at(key), e) }, func() error {
				_, err := draft.Commit(b.ctx, key, store.CommitOptions{File: file})
				return err
			})
		}
	}
}

// edit truncates, appends, overwrites or leaves a hole, in the draft and in its model.
func (b *burst) edit(draft *store.Draft, e *entry) {
	old := e.data
	offset, _ := pick(b.rng, []int{len(old), len(old), b.rng.IntN(len(old) + 1), len(old) + b.rng.IntN(5000)})
	if b.chance(6) {
		b.attempt(draft.Truncate(int64(offset)))
		e.data = append(slices.Clone(old), make([]byte, offset)...)[:offset]
		return
	}
	written := append(b.content().data, 1)
	b.attempt(draft.WriteAt(b.ctx, written, int64(offset)))
	e.data = append(slices.Clone(old), make([]byte, max(0, offset+len(written)-len(old)))...)
	if copy(e.data[offset:], written); b.tip.settings(share).encrypt {
		e.encryption = store.SSES3
	}
}

// fillLarge makes the large folder, or what it lacks, and returns its name.
func (b *burst) fillLarge() string {
	keys := b.tip.keys("")
	folder := "large/"
	if i := slices.IndexFunc(keys, func(key string) bool { return strings.Contains(key, "#") }); i >= 0 {
		folder = path.Dir(keys[i]) + "/"
	} else if !slices.Contains(keys, folder) {
		b.createAt("large", syscall.S_IFDIR)
	}
	for i := 0; i < largeFolder && b.going(); i++ {
		if key := fmt.Sprint(folder, "#", i); !slices.Contains(keys, key) {
			b.createAt(key, syscall.S_IFREG)
		}
	}
	return folder
}

func (s *sim) renameLarge() {
	s.burst(func(b *burst) {
		if s.shape.tight || b.tip.settings(share).versioning != store.Unversioned {
			return // The model reads one page of versions.
		}
		if from := b.fillLarge(); b.going() {
			defer s.betweenBatches("rename")()
			b.move(from, fmt.Sprint("large", s.steps, "/"))
		}
	})
}

// betweenBatches makes a job's first batch durable by itself, as many more would, and then looks at the disks or crashes.
func (s *sim) betweenBatches(job string) (stop func()) {
	seen := 0
	going := func() bool { return !s.down && s.failure == nil }
	s.store.WatchNames(func(_, _ string, _ bool) {
		if seen++; seen > 1 || !s.try("sync", s.journal.CommitDeferred()) || !going() {
			return
		}
		if s.chance(2) {
			s.tally["reclaim in a "+job]++
			s.try("flush", s.journal.Flush(s.ctx))
		}
		if going() {
			s.tally["audit in a "+job]++
			s.audit()
		}
		if going() && s.chance(2) {
			s.crash(s.anyCrash())
		}
	})
	return func() { seen++ }
}
