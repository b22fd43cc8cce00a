package store_test

import (
	"bytes"
	"crypto/md5"
	"io"
	"math/rand/v2"
	"path"
	"slices"
	"testing"
	"testing/iotest"

	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/store"
)

type protection struct {
	name string
	kind store.Encryption
	key  *crypt.CustomerKey
}

func protections() []protection {
	return []protection{
		{"plain", store.Unencrypted, nil}, {"s3", store.SSES3, nil},
		{"c1", store.SSEC, new(crypt.NewKey())}, {"c2", store.SSEC, new(crypt.NewKey())},
	}
}

func (p protection) options() store.WriteOptions {
	return store.WriteOptions{Encryption: p.kind, CustomerKey: p.key}
}

func (p protection) ref(key string) store.ObjectRef {
	return store.ObjectRef{Bucket: bucket, Key: key, CustomerKey: p.key}
}

func (p protection) begin(f *fixture, key string) store.UploadRef {
	upload := f.begin(key, store.UploadOptions{Encryption: p.kind, CustomerKey: p.key})
	upload.CustomerKey = p.key
	return upload
}

func openWithMasterKey(t *testing.T) (*fixture, crypt.MasterKey) {
	f := open(t)
	return f, *f.journal.MasterKey()
}

// onDisk says whether any file below dir holds secret.
func onDisk(t *testing.T, d disk.FS, dir string, secret []byte) bool {
	names, err := d.List(dir)
	if err == nil {
		return slices.ContainsFunc(names, func(name string) bool { return onDisk(t, d, path.Join(dir, name), secret) })
	}
	file, err := d.Open(dir)
	if err != nil {
		return false // It was retired just now.
	}
	defer file.Close()
	data, err := io.ReadAll(io.NewSectionReader(file, 0, 1<<40))
	if err != nil {
		t.Fatal(err)
	}
	return bytes.Contains(data, secret)
}

func TestSecretsReachNoDisk(t *testing.T) {
	f, master := openWithMasterKey(t)
	secrets := [][]byte{master.Key[:]}
	control := noise(9, 1000)
	f.put("control", control)
	for i, p := range protections()[1:3] {
		data := noise(byte(i), 200_000)
		f.write(p.name, p.options(), data)
		f.putPart(p.begin(f, "parts"), 1, body(data))
		if secrets = append(secrets, data[:32], data[150_000:150_032]); p.key != nil {
			sum := md5.Sum(data)
			secrets = append(secrets, p.key[:], sum[:])
		}
	}
	for _, stage := range []string{"journal", "packs"} {
		anywhere := func(secret []byte) bool {
			for _, d := range f.box.Disks() {
				if onDisk(t, d, ".", secret) {
					return true
				}
			}
			return false
		}
		if !anywhere(control[:32]) {
			t.Fatalf("%s: the search misses even a plain object", stage)
		}
		if i := slices.IndexFunc(secrets, anywhere); i >= 0 {
			t.Errorf("%s: secret %d is on a disk", stage, i)
		}
		f.ok(f.journal.Flush(t.Context()))
	}
}

func TestEncryptedRanges(t *testing.T) {
	f, _ := openWithMasterKey(t)
	random := rand.New(rand.NewPCG(1, 2))
	const payload = crypt.PayloadSize
	for _, p := range protections()[1:3] {
		for _, size := range []int{0, 1, payload - 1, payload, payload + 1, 15 * payload, 2<<20 + 5} {
			data := noise(byte(size), size)
			object := f.write("k", p.options(), data)
			if object.Size != int64(size) || object.Encryption != p.kind || (object.ETag == md5Hex(data)) == (p.kind == store.SSEC) {
				t.Fatalf("%s, %d bytes: got %+v", p.name, size, object)
			}
			f.wantVersion(p.ref("k"), data)
			r, err := f.OpenObject(p.ref("k"))
			f.ok(err)
			for range 10 {
				from := min(size, max(0, random.IntN(size/payload+2)*payload+random.IntN(3)-1))
				to := from + random.IntN(size-from+1)
				if !bytes.Equal(f.read(r, int64(from), int64(to-from)), data[from:to]) {
					t.Fatalf("%s: bytes %d to %d of %d differ", p.name, from, to, size)
				}
			}
			r.Close()
		}
		cut := store.Body{Size: -1, Reader: io.MultiReader(bytes.NewReader(noise(1, 99)), iotest.ErrReader(io.ErrUnexpectedEOF))}
		wantError(t, "a body cut short", second(f.PutObject(t.Context(), bucket, "cut", p.options(), cut)), io.ErrUnexpectedEOF)
	}
}

func TestCopiesBetweenKindsOfEncryption(t *testing.T) {
	f, _ := openWithMasterKey(t)
	data := noise(1, store.MinPartSize+200_000)
	all := protections()
	for _, from := range all[:3] {
		f.write(from.name, from.options(), data)
		for _, to := range all {
			wakes := f.sleep()
			object, err := f.CopyObject(t.Context(), bucket, "copy", from.ref(from.name), store.CopyOptions{WriteOptions: to.options()})
			f.ok(err)
			if from.kind == store.SSES3 && to.kind == store.Unencrypted {
				to = from
			}
			if object.Encryption != to.kind || (object.ETag == md5Hex(data)) == (to.kind == store.SSEC) {
				t.Errorf("%s to %s: got %+v", from.name, to.name, object)
			}
			upload := to.begin(f, "parts")
			var parts []store.CompletedPart
			for i, r := range []store.Range{{Offset: 7, Length: store.MinPartSize}, {Offset: 70_000, Length: 70_000}} {
				part, err := f.CopyObjectPart(t.Context(), upload, i+1, from.ref(from.name), &r)
				f.ok(err)
				parts = append(parts, store.CompletedPart{Number: i + 1, ETag: part.ETag})
			}
			f.complete(upload, parts...)
			if shares := (from.kind == store.Unencrypted) == (to.kind == store.Unencrypted); shares != (wakes() == 0) {
				t.Errorf("%s to %s woke %d disks", from.name, to.name, wakes())
			}
			f.wantVersion(to.ref("copy"), data)
			f.wantVersion(to.ref("parts"), slices.Concat(data[7:7+store.MinPartSize], data[70_000:140_000]))
		}
	}
}

func TestWrongKeysReadNothing(t *testing.T) {
	f := open(t)
	all := protections()
	for _, p := range all[:3] {
		f.write(p.name, p.options(), noise(1, 100))
	}
	wakes := f.sleep()
	for _, c := range []struct {
		object, sent protection
		want         error
	}{
		{all[2], all[0], store.ErrCustomerKeyNeeded}, {all[2], all[3], store.ErrWrongCustomerKey},
		{all[0], all[2], store.ErrCustomerKeyUnused}, {all[1], all[2], store.ErrCustomerKeyUnused},
	} {
		name, upload := c.sent.ref(c.object.name), c.object.begin(f, "parts")
		upload.CustomerKey = c.sent.key
		wantError(t, "head", second(f.HeadObject(name)), c.want)
		wantError(t, "open", second(f.OpenObject(name)), c.want)
		wantError(t, "copy", second(f.Copy(bucket, "copy", name, nil)), c.want)
		wantError(t, "part", second(f.PutPart(t.Context(), upload, 1, unread(t, 1))), c.want)
		f.ok(second(f.Stat(name)))
	}
	if wakes() != 0 {
		t.Error("a disk woke")
	}
}
