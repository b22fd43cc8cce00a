package store_test

import (
	"encoding/hex"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"torpor/internal/store"
)

func TestAlgorithms(t *testing.T) {
	// The standard check values, for "123456789".
	for name, want := range map[string]string{
		"CRC32":     "cbf43926",
		"CRC32C":    "e3069283",
		"CRC64NVME": "ae8b14860a799888",
		"SHA1":      "f7c3bc1d808e04732adf679965ccc34ca7ae3441",
		"SHA256":    "15e2b0d3c33891ebb0f1ef609ec419420c20e320ce94c65fbc8c3312448eb225",
	} {
		a, ok := store.ParseAlgorithm(strings.ToLower(name))
		if !ok || a.String() != name {
			t.Fatalf("%s parses as %q", name, a)
		}
		if got := hex.EncodeToString(checksum(a, []byte("123456789")).Value); got != want {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
	if a, ok := store.ParseAlgorithm(""); ok {
		t.Errorf("no name parses as %d", a)
	}
}

func TestUploadChecksums(t *testing.T) {
	const size = store.MinPartSize + 1
	data := noise(1, 2*size+77)
	pieces := [][]byte{data[:size], data[size : 2*size], data[2*size:]}
	for _, options := range []store.UploadOptions{
		{Algorithm: store.CRC32}, {Algorithm: store.CRC32C}, {Algorithm: store.CRC64NVME},
		{Algorithm: store.CRC32, Composite: true}, {Algorithm: store.SHA256, Composite: true},
	} {
		a := options.Algorithm
		t.Run(fmt.Sprintf("%v,composite=%v", a, options.Composite), func(t *testing.T) {
			f := open(t)
			upload := f.begin("k", options)
			var parts []store.CompletedPart
			var sums []byte
			for i, piece := range pieces {
				b := summedBody(a, piece)
				if i == 1 && !options.Composite {
					b.Checksum = nil
				}
				parts = append(parts, f.putPart(upload, i+1, b))
				sums = append(sums, checksum(a, piece).Value...)
			}
			want := checksum(a, data)
			if options.Composite {
				want = checksum(a, sums)
				want.Composite = true
			}
			_, err := f.Complete(upload, store.Completion{Parts: parts, Checksum: checksum(a, nil)})
			wantError(t, "another checksum", err, store.ErrBadChecksum)
			f.ok(second(f.Complete(upload, store.Completion{Parts: parts, Checksum: want})))
			got, err := f.Head(bucket, "k")
			f.ok(err)
			if !reflect.DeepEqual(got.Checksum, want) || !reflect.DeepEqual(got.Parts[2].Checksum, checksum(a, pieces[2])) {
				t.Errorf("got %+v, want the checksum %+v", got, want)
			}

			// A copy reads the bytes only if it does not keep the parts.
			for _, edge := range []int64{2 * size, 2*size + 1} {
				if options.Composite {
					want.Value = checksum(a, slices.Concat(sums[:len(sums)/3], checksum(a, data[size:edge]).Value, checksum(a, data[edge:]).Value)).Value
				}
				wakes := f.sleep()
				upload := f.begin("copy", options)
				got := f.complete(upload,
					f.copyPart(upload, 1, "k", &store.Range{Length: size}),
					f.copyPart(upload, 2, "k", &store.Range{Offset: size, Length: edge - size}),
					f.copyPart(upload, 3, "k", &store.Range{Offset: edge, Length: int64(len(data)) - edge}))
				if !reflect.DeepEqual(got.Checksum, want) {
					t.Errorf("a copy cut at %d has the checksum %+v, want %+v", edge, got.Checksum, want)
				}
				if (wakes() == 0) != (edge == 2*size) {
					t.Errorf("a copy cut at %d woke %d disks", edge, wakes())
				}
			}
		})
	}
}

func TestChecksumsOfTheWrongKind(t *testing.T) {
	f := open(t)
	composite := f.begin("k", store.UploadOptions{Algorithm: store.CRC32, Composite: true})
	full := f.begin("k", store.UploadOptions{Algorithm: store.CRC32})
	unlisted := f.putPart(composite, 1, summedBody(store.CRC32, nil))
	unlisted.Checksum = store.Checksum{}
	for name, err := range map[string]error{
		"full SHA1":           second(f.CreateUpload(bucket, "k", store.UploadOptions{Algorithm: store.SHA1})),
		"composite CRC64NVME": second(f.CreateUpload(bucket, "k", store.UploadOptions{Algorithm: store.CRC64NVME, Composite: true})),
		"part without":        second(f.PutPart(t.Context(), composite, 2, body([]byte("x")))),
		"part with another":   second(f.PutPart(t.Context(), full, 2, summedBody(store.CRC32C, []byte("x")))),
		"not listed":          second(f.Complete(composite, store.Completion{Parts: []store.CompletedPart{unlisted}})),
	} {
		wantError(t, name, err, store.ErrInvalidChecksum)
	}
	f.wantStored(0)
}

func TestCopyComputesAChecksumThatIsAskedFor(t *testing.T) {
	f := open(t)
	data := noise(1, 100_000)
	f.ok(second(f.Put(t.Context(), bucket, "k", store.Metadata{ContentType: "a/b"}, summedBody(store.CRC32, data))))
	for _, a := range []store.Algorithm{store.CRC32, store.SHA256} {
		wakes := f.sleep()
		got, err := f.CopyObject(t.Context(), bucket, "copy", store.ObjectRef{Bucket: bucket, Key: "k"}, store.CopyOptions{KeepMetadata: true, Algorithm: a})
		f.ok(err)
		if !reflect.DeepEqual(got.Checksum, checksum(a, data)) || got.Metadata.ContentType != "a/b" || (wakes() == 0) != (a == store.CRC32) {
			t.Errorf("%v: got %+v after %d wakes", a, got, wakes())
		}
		f.wantBytes("copy", data)
	}
}
