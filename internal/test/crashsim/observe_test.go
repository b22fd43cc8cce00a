package crashsim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/crypt"
	"torpor/internal/store"
)

// identify reads everything, and returns the last of the allowed states that it is.
func (s *sim) identify(db *store.Store, allowed []state) (state, error) {
	seen, err := observe(s.ctx, db)
	if err != nil {
		return nil, err
	}
	if s.indexRoot != "" {
		return matchEachBucket(seen, allowed)
	}
	return match(seen, allowed)
}

func match(seen state, allowed []state) (state, error) {
	for _, st := range slices.Backward(allowed) {
		if st = st.dated(seen); st.differences(seen) == nil {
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
		seen[name{kind: bucketKind, bucket: b.Name}] = entry{traits: traits{tag: b.Owner, settings: settingsOf(b.Settings)}}
		if err := errors.Join(seen.observeVersions(ctx, db, b.Name), seen.observeUploads(db, b.Name), seen.observeSnapshots(ctx, db, b.Name)); err != nil {
			return nil, err
		}
		if err := seen.checkSummaries(db, b); err != nil {
			return nil, err
		}
	}
	return seen, seen.observeKeys(db)
}

func (st state) observeVersions(ctx context.Context, db *store.Store, bucket string) error {
	listing, err := db.ListVersions(bucket, store.Query{Max: store.MaxPage}, "")
	for _, v := range listing.Versions {
		n := name{kind: objectKind, bucket: bucket, key: v.Key}
		n.depth = len(st.versions(n))
		if v.Latest != (n.depth == 0) {
			return fmt.Errorf("%v is listed with Latest %v", n, v.Latest)
		}
		var e entry
		if !v.DeleteMarker {
			if e, err = readVersion(ctx, db, store.ObjectRef{Bucket: bucket, Key: v.Key, VersionID: v.VersionID}); err != nil {
				return fmt.Errorf("%v: %w", n, err)
			}
		}
		e.id, e.null, e.marker, e.made = v.VersionID, v.VersionID == store.NullVersion, v.DeleteMarker, hour(v.Modified)
		st[n] = e
	}
	return err
}

// checkSummaries holds a bucket's plain listing and its counters to its versions and parts.
func (st state) checkSummaries(db *store.Store, b store.Bucket) error {
	var want store.Usage
	for n, e := range st {
		switch {
		case n.bucket != b.Name:
		case n.kind == objectKind && n.depth == 0 && !e.marker:
			want.Objects, want.Bytes = want.Objects+1, want.Bytes+e.size-e.holes
		case n.kind == objectKind:
			want.Versions, want.VersionBytes = want.Versions+1, want.VersionBytes+e.size-e.holes
		case n.kind == partKind && b.Quota > 0:
			want.PartBytes += e.size
		}
	}
	got, err := db.Usage(b.Name)
	// The model does not know which versions share bytes, only that all but one of those are noncurrent.
	want.RenamedBytes = min(max(got.RenamedBytes, 0), want.VersionBytes)
	if err != nil || got != want {
		return errors.Join(err, fmt.Errorf("%s counts %+v, and holds %+v", b.Name, got, want))
	}
	listing, err := db.List(b.Name, store.Query{Max: store.MaxPage})
	stale := slices.ContainsFunc(listing.Objects, func(o store.Entry) bool {
		e, ok := st[name{kind: objectKind, bucket: b.Name, key: o.Key}]
		return !ok || e.marker || e.size != o.Size
	})
	if err == nil && (stale || int64(len(listing.Objects)) != want.Objects) {
		return fmt.Errorf("%s lists %+v, which are not its current versions", b.Name, listing.Objects)
	}
	return err
}

func (st state) observeUploads(db *store.Store, bucket string) error {
	listing, err := db.ListUploads(bucket, store.Query{Max: store.MaxPage}, "")
	for _, u := range listing.Uploads {
		n := name{kind: uploadKind, bucket: bucket, key: u.Key, upload: u.Initiator}
		st[n] = entry{traits: traits{made: hour(u.Created), encryption: u.Encryption}}
		parts, err := db.ListParts(store.UploadRef{Bucket: bucket, Key: u.Key, ID: u.ID}, 0, store.MaxPage)
		if err != nil {
			return err
		}
		for _, p := range parts.Parts {
			n.kind, n.part = partKind, p.Number
			st[n] = entry{traits: traits{size: p.Size}}
		}
	}
	return err
}

// observeKeys finds the keys both ways: as the console lists them, and as a request looks them up.
func (st state) observeKeys(db *store.Store) error {
	keys, err := db.Keys()
	for _, k := range keys {
		st[name{kind: keyKind, key: k.Name}] = keyEntry(k)
	}
	for _, keyName := range keyNames() {
		listed, ok := st[name{kind: keyKind, key: keyName}]
		if k, err := db.LookupKey(keyName); ok != (err == nil) || ok && keyEntry(k).traits != listed.traits {
			return errors.Join(err, fmt.Errorf("the lookup of %s disagrees with the list of keys", keyName))
		}
	}
	return err
}

// customerKey is the key for one kind of encryption, and nil for the others.
func customerKey(e store.Encryption) *crypt.CustomerKey {
	if e != store.SSEC {
		return nil
	}
	return &crypt.CustomerKey{1, 2, 3}
}

func readVersion(ctx context.Context, db *store.Store, ref store.ObjectRef) (entry, error) {
	o, err := db.Stat(ref)
	if err != nil {
		return entry{}, err
	}
	ref.CustomerKey = customerKey(o.Encryption)
	r, err := db.OpenObject(ref)
	if err != nil {
		return entry{}, err
	}
	e := entry{traits: traits{
		tag: o.Metadata.ContentType, acl: string(o.ACL), size: o.Size, encryption: o.Encryption, hold: o.LegalHold == store.HoldOn,
		uid: o.File().UID,
	}}
	if o.File().Owned {
		draft, err := db.Files().Open(ref)
		if err != nil {
			r.Close()
			return entry{}, err
		}
		e.holes = o.Size - draft.Allocated()
		draft.Close()
	}
	if o.Retention.Mode != 0 {
		e.retention = store.Retention{Mode: o.Retention.Mode, Until: hour(o.Retention.Until)}
	}
	if len(o.Tags) > 0 {
		e.label = o.Tags[0].Value
	}
	if e.data, err = drain(ctx, r); err == nil && !slices.Equal(o.Tags, labelTags(e.label)) {
		err = fmt.Errorf("the tags %v were never written", o.Tags)
	}
	return e, err
}

// drain reads an object whole, and closes its reader.
func drain(ctx context.Context, r *store.Reader) ([]byte, error) {
	defer r.Close()
	data := bytes.NewBuffer(make([]byte, 0, r.Object.Size))
	err := r.Start(ctx, 0, r.Object.Size)
	if err == nil {
		_, err = r.WriteTo(data)
	}
	return data.Bytes(), err
}

// findUpload finds the ID of an upload, or of a part's.
func findUpload(db *store.Store, n name) store.UploadRef {
	ref := store.UploadRef{Bucket: n.bucket, Key: n.key}
	listing, _ := db.ListUploads(n.bucket, store.Query{Max: store.MaxPage}, "") // Without an ID, the caller's request fails.
	for _, u := range listing.Uploads {
		if u.Initiator == n.upload {
			ref.ID, ref.CustomerKey = u.ID, customerKey(u.Encryption)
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
