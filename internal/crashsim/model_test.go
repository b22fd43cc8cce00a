package crashsim

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"torpor/internal/store"
)

// state is all that clients can see.
type state map[name]entry

type kind string

const (
	bucketKind kind = "bucket"
	objectKind kind = "object"
	uploadKind kind = "upload"
	partKind   kind = "part"
)

type name struct {
	kind        kind
	bucket, key string
	// upload is the upload's initiator: unlike its ID, that is known even if the reply is lost.
	upload string
	part   int
}

func (n name) String() string {
	return fmt.Sprintf("%s %s/%s %s %d", n.kind, n.bucket, n.key, n.upload, n.part)
}

type entry struct {
	// tag stands for all metadata.
	tag  string
	size int64
	// data is nil in an observed part, which cannot be read.
	data []byte
}

// names lists, in order, the entries of a kind, or with "" all.
func (st state) names(k kind) []name {
	names := slices.DeleteFunc(slices.Collect(maps.Keys(st)), func(n name) bool { return k != "" && n.kind != k })
	slices.SortFunc(names, func(a, b name) int { return strings.Compare(a.String(), b.String()) })
	return names
}

func (st state) drop(match func(name) bool) {
	maps.DeleteFunc(st, func(n name, _ entry) bool { return match(n) })
}

// parts lists an upload's parts, by number.
func (st state) parts(upload name) []name {
	return slices.DeleteFunc(st.names(partKind), func(n name) bool { return n.upload != upload.upload })
}

// differences says how an observed state departs from this one.
func (st state) differences(seen state) (found []string) {
	for n, want := range st {
		switch got, ok := seen[n]; {
		case !ok:
			found = append(found, fmt.Sprintf("%v is missing", n))
		case got.tag != want.tag || got.size != want.size:
			found = append(found, fmt.Sprintf("%v is %q of %d bytes, want %q of %d", n, got.tag, got.size, want.tag, want.size))
		case n.kind == objectKind && !bytes.Equal(got.data, want.data):
			found = append(found, fmt.Sprintf("%v has wrong bytes", n))
		}
	}
	for n := range seen {
		if _, ok := st[n]; !ok {
			found = append(found, fmt.Sprintf("%v should not exist", n))
		}
	}
	slices.Sort(found)
	return found
}

// identify reads everything, and returns the last of the allowed states that it is.
func identify(ctx context.Context, db *store.Store, allowed []state) (state, error) {
	seen, err := observe(ctx, db)
	if err != nil {
		return nil, err
	}
	for _, st := range slices.Backward(allowed) {
		if st.differences(seen) == nil {
			return st, nil
		}
	}
	return nil, fmt.Errorf("it is none of %d allowed states; from the oldest: %s", len(allowed), strings.Join(allowed[0].differences(seen), "; "))
}

func observe(ctx context.Context, db *store.Store) (state, error) {
	seen := state{}
	buckets, err := db.Buckets()
	if err != nil {
		return nil, err
	}
	for _, b := range buckets {
		seen[name{kind: bucketKind, bucket: b.Name}] = entry{tag: b.Owner}
		if err := seen.observeObjects(ctx, db, b.Name); err != nil {
			return nil, err
		}
		if err := seen.observeUploads(db, b.Name); err != nil {
			return nil, err
		}
	}
	return seen, nil
}

func (st state) observeObjects(ctx context.Context, db *store.Store, bucket string) error {
	listing, err := db.List(bucket, store.Query{Max: store.MaxPage})
	if err != nil {
		return err
	}
	var sum store.Usage
	for _, o := range listing.Objects {
		e, err := readObject(ctx, db, bucket, o.Key)
		if err != nil {
			return err
		}
		st[name{kind: objectKind, bucket: bucket, key: o.Key}] = e
		sum.Objects, sum.Bytes = sum.Objects+1, sum.Bytes+e.size
	}
	usage, err := db.Usage(bucket)
	if err == nil && usage != sum {
		return fmt.Errorf("%s counts %+v, and holds %+v", bucket, usage, sum)
	}
	return err
}

func (st state) observeUploads(db *store.Store, bucket string) error {
	listing, err := db.ListUploads(bucket, store.Query{Max: store.MaxPage}, "")
	for _, u := range listing.Uploads {
		st[name{uploadKind, bucket, u.Key, u.Initiator, 0}] = entry{}
		parts, err := db.ListParts(store.UploadRef{Bucket: bucket, Key: u.Key, ID: u.ID}, 0, store.MaxPage)
		if err != nil {
			return err
		}
		for _, p := range parts.Parts {
			st[name{partKind, bucket, u.Key, u.Initiator, p.Number}] = entry{size: p.Size}
		}
	}
	return err
}

func readObject(ctx context.Context, db *store.Store, bucket, key string) (entry, error) {
	r, err := db.Open(bucket, key)
	if err != nil {
		return entry{}, err
	}
	return drain(ctx, r)
}

// drain reads an object whole, and closes its reader.
func drain(ctx context.Context, r *store.Reader) (entry, error) {
	defer r.Close()
	data := bytes.NewBuffer(make([]byte, 0, r.Object.Size))
	err := r.Start(ctx, 0, r.Object.Size)
	if err == nil {
		_, err = r.WriteTo(data)
	}
	return entry{r.Object.Metadata.ContentType, r.Object.Size, data.Bytes()}, err
}

// findUpload finds the ID of an upload, or of a part's.
func findUpload(db *store.Store, n name) store.UploadRef {
	ref := store.UploadRef{Bucket: n.bucket, Key: n.key}
	listing, _ := db.ListUploads(n.bucket, store.Query{Max: store.MaxPage}, "") // Without an ID, the caller's request fails.
	for _, u := range listing.Uploads {
		if u.Initiator == n.upload {
			ref.ID = u.ID
		}
	}
	return ref
}

// complete finishes an upload with the given parts.
func complete(db *store.Store, parts []name) error {
	ref := findUpload(db, parts[0])
	listing, err := db.ListParts(ref, 0, store.MaxPage)
	if err != nil {
		return err
	}
	var c store.Completion
	for _, p := range listing.Parts {
		if slices.ContainsFunc(parts, func(n name) bool { return n.part == p.Number }) {
			c.Parts = append(c.Parts, store.CompletedPart{Number: p.Number, ETag: p.ETag})
		}
	}
	_, err = db.Complete(ref, c)
	return err
}
