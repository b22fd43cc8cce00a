package store_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"torpor/internal/store"
)

// A missing reference shows as unreadable bytes, and a spare one as bytes that
// stay when all else is gone.
func TestReferencesBalance(t *testing.T) {
	f := open(t)
	random := rand.New(rand.NewPCG(3, 4))
	model := map[string][]byte{}
	pick := func() string { return string(rune('a' + random.IntN(6))) }
	for step := range 600 {
		key, from := pick(), pick()
		source, exists := model[from]
		fresh := noise(byte(step), random.IntN(4)*100)
		switch action := random.IntN(10); {
		case action < 2 || !exists:
			f.put(key, fresh)
			model[key] = fresh
		case action < 4:
			f.ok(f.DeleteMany(bucket, []string{key, from}))
			delete(model, key)
			delete(model, from)
		case action < 6:
			f.ok(second(f.Copy(bucket, key, store.ObjectRef{Bucket: bucket, Key: from}, nil)))
			model[key] = source
		default:
			upload := f.begin(key, store.UploadOptions{})
			offset := random.IntN(len(source) + 1)
			f.copyPart(upload, 1, from, nil)
			sent := f.putPart(upload, 1, body(fresh))
			copied := f.copyPart(upload, 2, from, &store.Range{Offset: int64(offset), Length: int64(len(source) - offset)})
			switch action {
			case 6:
				f.complete(upload, sent)
				model[key] = fresh
			case 7:
				f.complete(upload, copied)
				model[key] = source[offset:]
			case 8:
				f.ok(f.Abort(upload))
			}
		}
		if step%150 == 0 {
			f.ok(f.journal.Flush(t.Context()))
		}
		var total int64
		for key, data := range model {
			f.wantBytes(key, data)
			total += int64(len(data))
		}
		f.wantUsage(int64(len(model)), total)
	}
	f.ok(f.DeleteMany(bucket, slices.Collect(maps.Keys(model))))
	f.ok(f.DeleteBucket(bucket))
	f.wantStored(0)
	if left := f.records(); len(left) != 0 {
		t.Fatalf("%d records are left", len(left))
	}
}
