package store_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"torpor/internal/store"
)

// oddText draws from few letters, so that keys often start one another.
func oddText(random *rand.Rand, least, most int) string {
	letters := []string{"a", "b", "/", "/", "0", "\x00", "\x01", "é", "\U0010ffff"}
	var text strings.Builder
	for range least + random.IntN(most-least+1) {
		text.WriteString(letters[random.IntN(len(letters))])
	}
	return text.String()
}

func oddQuery(random *rand.Rand) store.Query {
	return store.Query{
		Prefix:    oddText(random, 0, random.IntN(3)),
		Delimiter: oddText(random, 0, 2),
		After:     oddText(random, 0, 3*random.IntN(2)),
		Max:       1 + random.IntN(20),
	}
}

// row is an object, an upload or a common prefix.
type row struct{ key, detail string }

const commonPrefix = "common prefix"

func sortRows(rows []row) []row {
	slices.SortStableFunc(rows, func(a, b row) int { return strings.Compare(a.key, b.key) })
	return rows
}

// modelListing is every page of q at once, found by looking at every row.
func modelListing(rows []row, q store.Query) (want []row) {
	for _, r := range rows {
		rest, ok := strings.CutPrefix(r.key, q.Prefix)
		if head, _, folded := strings.Cut(rest, q.Delimiter); folded && q.Delimiter != "" {
			r = row{q.Prefix + head + q.Delimiter, commonPrefix}
		}
		if ok && r.key > q.After && !slices.Contains(want, r) {
			want = append(want, r)
		}
	}
	return sortRows(want)
}

// comparePages follows next through a listing, and checks each page.
func comparePages(t *testing.T, rows []row, q store.Query, next func() (page []row, prefixes []string, truncated bool)) {
	t.Helper()
	for want, more := modelListing(rows, q), true; more; {
		got, prefixes, truncated := next()
		for _, prefix := range prefixes {
			got = append(got, row{prefix, commonPrefix})
		}
		n := min(q.Max, len(want))
		if more = n < len(want); !slices.Equal(sortRows(got), want[:n]) || truncated != more {
			t.Fatalf("%#v\ngot  %q, truncated %v\nwant %q, truncated %v", q, got, truncated, want[:n], more)
		}
		want = want[n:]
	}
}

func TestListingsMatchModel(t *testing.T) {
	f := open(t)
	random := rand.New(rand.NewPCG(1, 2))
	for _, neighbour := range []string{"photo", "photos-2"} {
		f.ok(f.CreateBucket(neighbour, "", "", store.Settings{}))
		f.ok(second(f.Put(t.Context(), neighbour, "a", store.Metadata{}, body(nil))))
		f.ok(second(f.CreateUpload(neighbour, "a", store.UploadOptions{})))
	}
	var objects, uploads []row
	for i := range 400 {
		key := oddText(random, 1, 4)
		objects = slices.DeleteFunc(objects, func(r row) bool { return r.key == key })
		if random.IntN(5) == 0 {
			f.ok(f.Delete(bucket, key))
			continue
		}
		o := f.put(key, noise(0, i%3))
		objects = append(objects, row{key, fmt.Sprint(o.Size, o.ETag, o.Modified)})
		uploads = append(uploads, row{key, f.begin(key, store.UploadOptions{}).ID})
	}

	for range 500 {
		first := oddQuery(random)
		q := first
		comparePages(t, objects, first, func() (page []row, _ []string, _ bool) {
			listing, err := f.List(bucket, q)
			f.ok(err)
			for _, o := range listing.Objects {
				page = append(page, row{o.Key, fmt.Sprint(o.Size, o.ETag, o.Modified)})
			}
			q.After = listing.Next
			return page, listing.Prefixes, listing.Truncated
		})
		q, afterID := first, ""
		comparePages(t, uploads, first, func() (page []row, _ []string, _ bool) {
			listing, err := f.ListUploads(bucket, q, afterID)
			f.ok(err)
			for _, u := range listing.Uploads {
				page = append(page, row{u.Key, u.ID})
			}
			q.After, afterID = listing.NextKey, listing.NextID
			return page, listing.Prefixes, listing.Truncated
		})
	}
}

func TestPageLimits(t *testing.T) {
	f := open(t)
	for i := range store.MaxPage + 1 {
		f.put(fmt.Sprint(i), nil)
	}
	for limit, want := range map[int]int{-1: 0, 0: 0, 5000: store.MaxPage} {
		listing, err := f.List(bucket, store.Query{Max: limit})
		f.ok(err)
		if len(listing.Objects) != want || listing.Truncated != (want > 0) {
			t.Errorf("Max %d lists %d objects, truncated %v", limit, len(listing.Objects), listing.Truncated)
		}
	}
}
