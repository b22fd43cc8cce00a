package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/pool"
)

func (f *fixture) newDraft(key string) *store.Draft {
	f.t.Helper()
	d, err := f.Files().New(bucket, store.BucketID{}, key)
	f.ok(err)
	f.t.Cleanup(d.Close)
	return d
}

func (f *fixture) openDraft(key string) *store.Draft {
	f.t.Helper()
	d, err := f.Files().Open(store.ObjectRef{Bucket: bucket, Key: key})
	f.ok(err)
	f.t.Cleanup(d.Close)
	return d
}

func (f *fixture) writeAt(d *store.Draft, data []byte, offset int) {
	f.t.Helper()
	f.ok(d.WriteAt(f.t.Context(), data, int64(offset)))
}

func (f *fixture) commit(d *store.Draft, key string) store.FileEntry {
	f.t.Helper()
	entry, err := d.Commit(f.t.Context(), key, store.CommitOptions{})
	f.ok(err)
	return entry
}

func (f *fixture) wantDraft(d *store.Draft, want []byte) {
	f.t.Helper()
	got := noise(0, len(want)+1)
	if n, err := d.ReadAt(f.t.Context(), got, 0); !errors.Is(err, io.EOF) || !bytes.Equal(got[:n], want) {
		f.t.Fatalf("the draft has %d bytes that differ from the %d written: %v", n, len(want), err)
	}
}

// extentsOf reads the count from the ETag of a file that was just edited.
func extentsOf(entry store.FileEntry) (n int) {
	_, _ = fmt.Sscanf(entry.ETag[32:], "-%d", &n)
	return n
}

func overwrite(file, data []byte, offset int) []byte {
	if len(data) == 0 {
		return file
	}
	file = resize(file, max(len(file), offset+len(data)))
	copy(file[offset:], data)
	return file
}

func resize(file []byte, size int) []byte {
	resized := make([]byte, size)
	copy(resized, file)
	return resized
}

// Drafts race with each other, with S3, and with all that moves or frees blobs.
func TestDraftsAgainstModel(t *testing.T) {
	for seed, encryptAt := range []int{-1, 0, 250} {
		t.Run(fmt.Sprint("encrypted from step ", encryptAt), func(t *testing.T) {
			f := open(t)
			random := rand.New(rand.NewPCG(uint64(seed), 7))
			size := func() int { return random.IntN(1 << (4 + random.IntN(16))) }
			keys, committed := []string{"a", "b", "c"}, map[string][]byte{}
			var drafts [4]*store.Draft
			var models [4][]byte
			closeAll := func() {
				for i, d := range drafts {
					if d != nil {
						d.Close()
					}
					drafts[i] = nil
				}
			}
			for step := range 700 {
				if step == encryptAt {
					f.configure(func(s *store.Settings) { s.Encrypt = true })
				}
				i, other, key := random.IntN(4), random.IntN(4), keys[random.IntN(3)]
				if content, exists := committed[key]; drafts[i] == nil && exists {
					drafts[i], models[i] = f.openDraft(key), content
				} else if drafts[i] == nil {
					drafts[i], models[i] = f.newDraft(key), nil
				}
				d, offset, length := drafts[i], size(), size()
				switch action := random.IntN(100); {
				case action < 40:
					if action < 15 {
						offset = len(models[i])
					}
					data := noise(byte(step), length)
					f.writeAt(d, data, offset)
					models[i] = overwrite(models[i], data, offset)
				case action < 46:
					f.ok(d.Truncate(int64(offset)))
					models[i] = resize(models[i], offset)
				case action < 50:
					f.ok(d.Zero(int64(offset), int64(length)))
					models[i] = overwrite(models[i], make([]byte, max(0, min(length, len(models[i])-offset))), offset)
				case action < 60 && drafts[other] != nil:
					from := min(size(), len(models[other]))
					data := models[other][from:min(from+length, len(models[other]))]
					if n, err := d.CopyFrom(t.Context(), drafts[other], int64(from), int64(offset), int64(length)); err != nil || n != int64(len(data)) {
						t.Fatalf("step %d copied %d bytes of %d: %v", step, n, len(data), err)
					}
					models[i] = overwrite(models[i], data, offset)
				case action < 70:
					f.wantDraft(d, models[i])
				case action < 84:
					if entry := f.commit(d, key); !strings.Contains(entry.ETag, "-") && entry.ETag != md5Hex(models[i]) {
						t.Fatalf("step %d: the ETag %s looks like an MD5, and is none", step, entry.ETag)
					}
					committed[key] = models[i]
					f.wantBytes(key, models[i])
				case action < 88:
					d.Close()
					drafts[i] = nil
				case action < 91:
					committed[key] = noise(byte(step), length)
					f.put(key, committed[key])
				case action < 94:
					f.ok(f.Delete(bucket, key))
					delete(committed, key)
				case action < 96:
					f.ok(second(f.journal.Compact(t.Context())))
				case action < 99:
					f.ok(f.Files().Tidy(t.Context(), time.Now().Add(time.Hour)))
				default:
					closeAll()
					f.pass(0)
					for key, content := range committed {
						f.wantBytes(key, content)
					}
				}
			}
			closeAll()
			f.ok(second(f.journal.Compact(t.Context())))
			for key, content := range committed {
				f.wantBytes(key, content)
			}
			f.ok(f.DeleteMany(bucket, keys))
			f.wantUsage(0, 0)
			f.ok(f.DeleteBucket(bucket))
			f.wantStored(0)
			left := f.records()
			if delete(left, "4d"); len(left) != 0 { // The master key's fingerprint stays.
				t.Fatalf("records are left: %q", left)
			}
		})
	}
}

func TestOnePassGivesMD5(t *testing.T) {
	f, data := open(t), noise(1, 700_000)
	d := f.newDraft("a")
	f.ok(d.Truncate(int64(len(data)))) // Windows sets the length first.
	for offset := 0; offset < len(data); offset += 350_000 {
		f.writeAt(d, data[offset:offset+7000], offset)
		f.writeAt(d, data[offset+7000:offset+350_000], offset+7000)
	}
	if entry := f.commit(d, "a"); entry.ETag != md5Hex(data) {
		t.Errorf("the ETag is %s, and not the MD5", entry.ETag)
	}
	f.writeAt(d, []byte("x"), 5)
	first := f.commit(d, "a")
	f.writeAt(d, []byte("y"), 5)
	if second := f.commit(d, "a"); extentsOf(first) != 3 || second.ETag == first.ETag {
		t.Errorf("two edits have the ETags %s and %s", first.ETag, second.ETag)
	}
}

func TestEditsWakeNothingAndStayHome(t *testing.T) {
	for _, encrypt := range []bool{false, true} {
		f, data := open(t), noise(1, 3<<20)
		f.configure(func(s *store.Settings) { s.Encrypt = encrypt })
		f.put("a", data)
		for round := range 4 {
			wakes := f.sleep()
			d, twin := f.openDraft("a"), f.newDraft("twin")
			for _, offset := range []int{len(data), 70_001 * (round + 1)} {
				edit := noise(byte(offset), 1234)
				f.writeAt(d, edit, offset)
				data = overwrite(data, edit, offset)
			}
			f.commit(d, "a")
			f.ok(second(twin.CopyFrom(t.Context(), d, 0, 0, 1<<40)))
			f.commit(twin, "twin")
			f.ok(second(f.Files().Update(bucket, "a", store.Guard{}, func(file *store.File) error { file.Mode = 0o600; return nil })))
			if n := wakes(); n != 0 {
				t.Fatalf("editing woke %d disks", n)
			}
		}
		wakes := f.sleep()
		f.wantBytes("a", data)
		f.wantDraft(f.openDraft("twin"), data)
		if n := wakes(); n != 1 {
			t.Errorf("reading woke %d disks, want 1", n)
		}
	}
}

// The later commit wins whole, though the bytes that it opened have died, and a compaction has passed.
func TestCommitRevivesWhatItOpened(t *testing.T) {
	for _, cold := range []bool{false, true} {
		f, data := open(t), noise(1, 1<<20)
		f.put("a", data)
		d := f.openDraft("a")
		f.put("a", []byte("another writer's"))
		if cold {
			f.ok(second(f.journal.Compact(t.Context())))
		}
		f.writeAt(d, []byte("edit"), 10)
		f.commit(d, "a")
		d.Close()
		f.pass(0)
		f.wantBytes("a", overwrite(data, []byte("edit"), 10))
		f.ok(second(f.journal.Compact(t.Context())))
		f.wantBytes("a", overwrite(data, []byte("edit"), 10))
		f.wantStored(1<<20 + 4)
	}
}

func TestHolesTakeNoSpace(t *testing.T) {
	f := open(t)
	f.configure(func(s *store.Settings) { s.Quota = 100 })
	d := f.newDraft("a")
	f.writeAt(d, []byte("middle"), 3<<20)
	f.ok(d.Truncate(1 << 40))
	if entry := f.commit(d, "a"); entry.Size != 1<<40 || entry.Allocated != 6 {
		t.Errorf("it has %d bytes, and takes %d", entry.Size, entry.Allocated)
	}
	data, _ := d.Find(0, false)
	hole, _ := d.Find(data, true)
	if _, more := d.Find(hole, false); data != 3<<20 || hole != data+6 || more {
		t.Errorf("its data runs from %d to %d, and there is more: %v", data, hole, more)
	}
	f.ok(d.Truncate(4 << 20))
	f.commit(d, "a")
	want := resize(overwrite(nil, []byte("middle"), 3<<20), 4<<20)
	f.ok(second(f.Copy(bucket, "copy", store.ObjectRef{Bucket: bucket, Key: "a"}, nil)))
	f.wantUsage(2, 12)
	f.configure(func(s *store.Settings) { s.Quota = 0 })
	upload := f.begin("parts", store.UploadOptions{})
	f.complete(upload, f.copyPart(upload, 1, "a", &store.Range{Offset: 5, Length: 4<<20 - 5}))
	f.wantStored(6)
	f.wantBytes("copy", want)
	f.wantBytes("parts", want[5:])
	wakes := f.sleep()
	if n, err := d.ReadAt(t.Context(), make([]byte, 1<<20), 0); n != 1<<20 || err != nil || wakes() != 0 {
		t.Errorf("reading a hole gave %d bytes and %v, and woke %d disks", n, err, wakes())
	}
}

func TestRefusedWriteChangesNothing(t *testing.T) {
	f := openBox(t, testpool.New(t, testpool.Shape{Gears: [][2]int{{1, 1}}, DiskSize: 32 << 20}))
	data := noise(1, 1000)
	f.put("a", data)
	d := f.openDraft("a")
	wantError(t, "past the pool", d.WriteAt(t.Context(), make([]byte, 40<<20), 0), pool.ErrFull)
	f.configure(func(s *store.Settings) { s.Quota = 1500 })
	wantError(t, "past the quota", d.WriteAt(t.Context(), data, 501), store.ErrQuota)
	wantError(t, "past the largest size", d.WriteAt(t.Context(), data, store.MaxFileSize), store.ErrFileTooLarge)
	wantError(t, "before the start", d.WriteAt(t.Context(), data, -1), store.ErrInvalidRange)
	f.wantDraft(d, data)
	f.writeAt(d, data, 500)
	f.put("b", []byte("the last straw"))
	wantError(t, "a commit past the quota", second(d.Commit(t.Context(), "a", store.CommitOptions{})), store.ErrQuota)
	f.wantBytes("a", data)
	if space, err := f.Files().Space(bucket); err != nil || space != (store.Space{Total: 1500, Free: 486, Files: 2}) {
		t.Errorf("the space is %+v: %v", space, err)
	}
	f.ok(f.Delete(bucket, "b"))
	f.commit(d, "a")
	f.wantBytes("a", overwrite(data, data, 500))
	d.Close()
	wantError(t, "after Close", d.WriteAt(t.Context(), data, 0), fs.ErrClosed)
}

func TestARenamedDraftCountsOnceAgainstTheQuota(t *testing.T) {
	f := open(t)
	f.configure(func(s *store.Settings) { s.Quota = 1500 })
	f.put("a", noise(1, 1000))
	d := f.openDraft("a")
	f.ok(second(f.RenameObject(store.ObjectRef{Bucket: bucket, Key: "a"}, "b", store.Guard{}, store.Deletion{})))
	f.writeAt(d, noise(2, 500), 1000)
	f.commit(d, "b")
	f.wantUsage(1, 1500)
}

// A pin must keep the edits too, and has nothing to keep of a hole.
func TestPinOfASparseFile(t *testing.T) {
	box := testpool.New(t, testpool.Shape{})
	box.Config.CacheSize, box.Config.Namespace = 16<<20, store.Namespace{}
	f := openBox(t, box)
	d := f.newDraft("a")
	f.writeAt(d, noise(1, 1000), 1<<30)
	f.commit(d, "a")
	f.ok(f.Pin(t.Context(), bucket, ""))
	wakes := f.sleep()
	r, err := f.Open(bucket, "a")
	f.ok(err)
	defer r.Close()
	if got := f.read(r, 1<<30-10, 1010); !bytes.Equal(got, overwrite(nil, noise(1, 1000), 10)) || wakes() != 0 {
		t.Errorf("the bytes differ, or %d disks woke", wakes())
	}
	if pins, err := f.Pins(); err != nil || pins[0].Bytes != 1000 || pins[0].HotBytes != 1000 {
		t.Errorf("the pins are %+v: %v", pins, err)
	}
}

func TestAppendsAreMergedWhileHot(t *testing.T) {
	f := open(t)
	d, log := f.newDraft("log"), noise(1, 300*100)
	for offset := 0; offset < len(log); offset += 100 {
		f.writeAt(d, log[offset:offset+100], offset)
		f.commit(d, "log")
	}
	f.writeAt(d, log[:1], 0)
	if n := extentsOf(f.commit(d, "log")); n > 66 {
		t.Errorf("300 appends left %d extents", n)
	}
	f.wantBytes("log", log)
}

func TestScatteredWritesStayBounded(t *testing.T) {
	for _, cold := range []bool{false, true} {
		f, data := open(t), noise(1, 13_000*40)
		f.put("a", data)
		wakes := func() int { return 0 }
		if cold {
			wakes = f.sleep()
		}
		d := f.openDraft("a")
		for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(13_000) {
			data[i*40] = byte(i)
			f.writeAt(d, data[i*40:i*40+1], i*40)
		}
		if f.commit(d, "a"); wakes() != 0 {
			t.Errorf("26,000 extents woke %d disks", wakes())
		}
		f.wantBytes("a", data)
	}
}

func TestAFullRecordIsMerged(t *testing.T) {
	for _, encrypt := range []bool{false, true} {
		f, data := open(t), noise(1, 70_000)
		f.configure(func(s *store.Settings) { s.Encrypt = encrypt })
		f.put("a", data)
		wakes, from, d := f.sleep(), f.openDraft("a"), f.newDraft("b")
		f.ok(second(d.CopyFrom(t.Context(), from, 69_000, 0, 300)))
		f.ok(d.Truncate(600))
		piece := resize(data[69_000:69_300], 600)
		for range 15 {
			f.ok(second(d.CopyFrom(t.Context(), d, 0, d.Size(), d.Size())))
		}
		if f.commit(d, "b"); wakes() != 0 {
			t.Errorf("65,536 extents woke %d disks", wakes())
		}
		if !encrypt { // Each of its extents would be a package to decrypt.
			f.ok(second(d.CopyFrom(t.Context(), d, 0, d.Size(), d.Size())))
			f.commit(d, "b")
		}
		d, got := f.openDraft("b"), make([]byte, 600)
		for offset := int64(0); offset < d.Size(); offset += 600 * 101 {
			if f.ok(second(d.ReadAt(t.Context(), got, offset))); !bytes.Equal(got, piece) {
				t.Fatalf("the bytes at %d differ", offset)
			}
		}
	}
}

func TestTheHeadOfAResourceForkWakesNothing(t *testing.T) {
	const head = 64 << 10
	for _, encrypt := range []bool{false, true} {
		f, data := open(t), noise(1, 300_000)
		f.configure(func(s *store.Settings) { s.Encrypt = encrypt })
		f.put("d/._put", data)
		f.put("d/._edited", data)
		f.put("d/plain._", data)
		d := f.newDraft("d/.._written.tmp")
		f.writeAt(d, data[:4096], 0)
		f.commit(d, "d/.._written.tmp")
		f.ok(second(f.RenameObject(store.ObjectRef{Bucket: bucket, Key: "d/.._written.tmp"}, "d/._written", store.Guard{}, store.Deletion{})))
		f.sleep()
		d, twin := f.openDraft("d/._edited"), f.newDraft("._copied")
		f.writeAt(d, []byte("edit"), 50)
		f.commit(d, "d/._edited")
		f.ok(second(twin.CopyFrom(t.Context(), d, 0, 0, 1<<30)))
		f.commit(twin, "._copied")

		wakes, edited := f.sleep(), overwrite(data, []byte("edit"), 50)[:head]
		for key, want := range map[string][]byte{"d/._put": data[:head], "d/._written": data[:4096], "d/._edited": edited, "._copied": edited} {
			got := make([]byte, len(want))
			if _, err := f.openDraft(key).ReadAt(t.Context(), got, 0); err != nil || !bytes.Equal(got, want) || wakes() != 0 {
				t.Fatalf("the head of %s differs, or woke %d disks: %v", key, wakes(), err)
			}
		}
		if f.ok(second(f.openDraft("d/plain._").ReadAt(t.Context(), make([]byte, 1), 0))); wakes() != 1 {
			t.Error("another file has a head too")
		}
		f.wantDraft(f.openDraft("d/._put"), data)
	}
}

func TestManyOpenWriters(t *testing.T) {
	f := open(t)
	drafts := make([]*store.Draft, 80)
	for i := range drafts {
		drafts[i] = f.newDraft("a")
		f.writeAt(drafts[i], noise(byte(i), 100), 0)
	}
	for i, d := range drafts {
		f.writeAt(d, noise(byte(i), 200)[100:], 100)
		if entry := f.commit(d, "a"); entry.ETag != md5Hex(noise(byte(i), 200)) {
			t.Fatalf("writer %d has the ETag %s", i, entry.ETag)
		}
		f.wantBytes("a", noise(byte(i), 200))
	}
}

func TestReadersDuringEdits(t *testing.T) {
	f := open(t)
	d, done := f.newDraft("a"), make(chan struct{})
	const block = 40_000
	f.ok(d.Truncate(20 * block))
	go func() {
		defer close(done)
		for i := range 300 {
			err := d.WriteAt(t.Context(), bytes.Repeat([]byte{byte(i)}, block), int64(i*7%20*block))
			if err == nil && i%30 == 0 {
				_, err = d.Commit(t.Context(), "a", store.CommitOptions{})
			}
			if err != nil {
				t.Error(err)
			}
		}
	}()
	for i, p := 0, make([]byte, block); i < 1000; i++ {
		if _, err := d.ReadAt(t.Context(), p, int64(i%20*block)); err != nil || bytes.Count(p, p[:1]) != block {
			t.Errorf("a read saw parts of two writes, or failed: %v", err)
			break
		}
	}
	<-done
}
