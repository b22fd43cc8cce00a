package store

import (
	"cmp"
	"slices"
	"strings"

	"torpor/internal/catalogue"
)

// Version is what a listing shows of a version or a delete marker.
type Version struct {
	Entry
	VersionID            string
	Latest, DeleteMarker bool
}

// VersionListing is a page of versions, by key and then newest first, and of common prefixes.
type VersionListing struct {
	Versions []Version
	Prefixes []string
	// Truncated says that there is more, after NextKey and NextVersionID.
	Truncated              bool
	NextKey, NextVersionID string
}

// ListVersions returns a page of a bucket's versions. If afterID is not empty,
// the page starts with the older versions of the key q.After. That version need
// not exist any more; if it was the null version, the key is listed from its start.
func (s *Store) ListVersions(bucket string, q Query, afterID string) (listing VersionListing, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, b *bucketRecord) error {
		below, err := history{r, bucket, b, q.After}.position(afterID)
		if err != nil {
			return err
		}
		// A page of each kind of record holds all that the page of both can.
		current, older := versionScan{bucket: bucket}, versionScan{bucket: bucket}
		if err := cmp.Or(current.listed(r, q, below), older.unlisted(r, q, below)); err != nil {
			return err
		}
		listing = mergeVersions(&current, &older, min(q.Max, MaxPage))
		return nil
	})
	return listing, err
}

// position returns the sequence number below which a listing goes on after the
// version id. It is 0 if no version of the key is left to list.
func (h history) position(id string) (below uint64, err error) {
	if id == "" {
		return 0, nil
	}
	sequence, nonce, err := parseVersionID(id)
	if err != nil || nonce != nil || checkKey(h.key) != nil {
		return sequence, err
	}
	null, err := h.find(NullVersion)
	if null == nil {
		return ^uint64(0), err
	}
	return null.Sequence, nil
}

// versionScan is a page of one kind of record.
type versionScan struct {
	page
	bucket   string
	versions []Version
}

func (v *versionScan) listed(r catalogue.Reader, q Query, below uint64) error {
	v.page = page{Query: q, encode: func(prefix string) []byte { return objectKey(v.bucket, prefix) }}
	start := len(v.encode(""))
	// The scan starts at the key q.After, whose current version may be an older one by now.
	return v.scan(r, nil, func(k, value []byte) (catalogue.Step, error) {
		var record objectRecord
		err := record.decodeEntry(k, value)
		key := string(k[start:])
		if key == q.After && record.Sequence >= below {
			return catalogue.Next(), err
		}
		return v.add(key, &record), err
	})
}

func (v *versionScan) unlisted(r catalogue.Reader, q Query, below uint64) error {
	v.page = page{Query: q, encode: func(prefix string) []byte { return versionPrefix(v.bucket, prefix) }}
	past := []byte(escapedNUL)
	if below > 0 {
		past = versionSuffix(below - 1)
	}
	return v.scan(r, past, func(k, value []byte) (catalogue.Step, error) {
		var record objectRecord
		err := record.decodeEntry(k, value)
		return v.add(splitVersionKey(v.bucket, k), &record), err
	})
}

func (v *versionScan) add(key string, record *objectRecord) catalogue.Step {
	step, listed := v.place(key)
	if listed {
		v.versions = append(v.versions, Version{
			record.entry(key), versionID(record.Sequence, record.Nonce), record.Superseded == 0, record.Marker,
		})
	}
	return step
}

func mergeVersions(current, older *versionScan, limit int) (listing VersionListing) {
	versions := slices.Concat(current.versions, older.versions)
	slices.SortStableFunc(versions, func(a, b Version) int { return strings.Compare(a.Key, b.Key) })
	prefixes := slices.Compact(slices.Sorted(slices.Values(slices.Concat(current.prefixes, older.prefixes))))
	for n := 0; n < limit && len(versions)+len(prefixes) > 0; n++ {
		if len(prefixes) == 0 || len(versions) > 0 && versions[0].Key < prefixes[0] {
			listing.NextKey, listing.NextVersionID = versions[0].Key, versions[0].VersionID
			listing.Versions, versions = append(listing.Versions, versions[0]), versions[1:]
		} else {
			listing.NextKey, listing.NextVersionID = prefixes[0], ""
			listing.Prefixes, prefixes = append(listing.Prefixes, prefixes[0]), prefixes[1:]
		}
	}
	listing.Truncated = current.truncated || older.truncated || len(versions)+len(prefixes) > 0
	if !listing.Truncated {
		listing.NextKey, listing.NextVersionID = "", ""
	}
	return listing
}
