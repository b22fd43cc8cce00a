package offload_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

// The tests keep one blob under each name, which is all that the journal needs of a namespace.
type entry struct {
	Blob pool.BlobID
	Size int64
}

func key(name string) []byte { return []byte("T" + name) }

func content(seed, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(b)
	return b
}

func lookUp(r catalogue.Reader, name string) (e entry, err error) {
	value, err := r.Get(key(name))
	if err != nil || value == nil {
		return e, errors.Join(err, fs.ErrNotExist)
	}
	return e, catalogue.Unmarshal(value, &e)
}

func drop(tx *offload.Tx, name string) error {
	old, err := lookUp(tx, name)
	if err != nil {
		return nil //nolint:nilerr // There is nothing to drop.
	}
	tx.Delete(key(name))
	return tx.Unref(old.Blob)
}

func commit(j *offload.Journal, name string, b *offload.Blob) error {
	defer b.Close()
	return j.Update(func(tx *offload.Tx) error {
		err := drop(tx, name)
		tx.Adopt(b)
		tx.Set(key(name), catalogue.Marshal(entry{b.ID(), b.Size()}))
		return err
	})
}

func tryPut(t *testing.T, j *offload.Journal, name string, data []byte) error {
	b, err := j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{Bucket: "b", Key: name}, int64(len(data)), bytes.NewReader(data))
	if err != nil {
		return err
	}
	return commit(j, name, b)
}

func put(t *testing.T, j *offload.Journal, name string, data []byte) {
	t.Helper()
	must(t, tryPut(t, j, name, data))
}

func remove(t *testing.T, j *offload.Journal, name string) {
	t.Helper()
	must(t, j.Update(func(tx *offload.Tx) error { return drop(tx, name) }))
}

func hold(j *offload.Journal, name string) (e entry, release func(), err error) {
	release, err = j.Hold(func(r catalogue.Reader) (_ []pool.BlobID, err error) {
		e, err = lookUp(r, name)
		return []pool.BlobID{e.Blob}, err
	})
	return e, release, err
}

// readBlob is a request that takes one read.
func readBlob(ctx context.Context, j *offload.Journal, id pool.BlobID, p []byte, off int64, name string) error {
	return j.Read(ctx, &offload.Request{Name: name, Length: int64(len(p))}, id, p, off)
}

func get(t *testing.T, j *offload.Journal, name string) ([]byte, error) {
	e, release, err := hold(j, name)
	if err != nil {
		return nil, err
	}
	defer release()
	data := make([]byte, e.Size)
	return data, readBlob(t.Context(), j, e.Blob, data, 0, name)
}

type objects map[string][]byte

// fill stores objects of many sizes, each in a folder of its own, and flushes after every few.
func fill(t *testing.T, box *testpool.Box, j *offload.Journal, n int) objects {
	t.Helper()
	sizes := []int{1, 65528, 300_000, 70_000, 1_400_000, pool.ChunkSize, 9000}
	all := objects{}
	for i := range n {
		name := fmt.Sprintf("dir%d/file", i)
		all[name] = content(i, sizes[i%len(sizes)])
		put(t, j, name, all[name])
		if i%3 == 2 || i == n-1 {
			must(t, errors.Join(j.Flush(t.Context()), box.Gate.Sleep(t.Context())))
		}
	}
	return all
}

func (o objects) check(t *testing.T, j *offload.Journal) {
	t.Helper()
	for name, want := range o {
		got, err := get(t, j, name)
		if err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%s: error %v, equal %t", name, err, bytes.Equal(got, want))
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func serialBox(t *testing.T, shape testpool.Shape) *testpool.Box {
	if shape.DiskSize == 0 {
		shape.DiskSize = 32 << 20
	}
	box := testpool.New(t, shape)
	box.Config.Serial = true
	return box
}

func cutPower(box *testpool.Box, stop func(), seed uint64) {
	for _, d := range box.Disks() {
		d.SetHook(failing(errors.New("no power")))
	}
	stop()
	for _, d := range box.Disks() {
		d.Crash(rand.New(rand.NewPCG(seed, 1)))
		d.SetHook(nil)
	}
}

// failing fails the given operations, or all.
func failing(err error, ops ...fakedisk.Op) fakedisk.Hook {
	return func(op fakedisk.Op, _ string) error {
		for _, o := range ops {
			if o == op {
				return err
			}
		}
		if len(ops) == 0 {
			return err
		}
		return nil
	}
}

func files(t *testing.T, d disk.FS, dirs ...string) (names []string) {
	t.Helper()
	for _, dir := range dirs {
		list, _ := d.List(dir)
		for _, name := range list {
			if isFolder := len(name) == 2 && (dir == "packs" || dir == "parity"); isFolder {
				names = append(names, files(t, d, dir+"/"+name)...)
			} else {
				names = append(names, dir+"/"+name)
			}
		}
	}
	return names
}

func wantHealth(t *testing.T, j *offload.Journal, want string) {
	t.Helper()
	if s := j.Status(); s.Health != want {
		t.Fatalf("health is %s, want %s: %+v", s.Health, want, s)
	}
}

func spinUps(box *testpool.Box) (n int64) {
	for _, d := range box.Gate.Status() {
		n += d.SpinUps
	}
	return n
}
