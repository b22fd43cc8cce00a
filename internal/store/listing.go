package store

import (
	"strings"
	"time"

	"torpor/internal/catalogue"
)

// Query chooses a page of a listing.
type Query struct {
	// Prefix starts every key.
	Prefix string
	// Delimiter, if not empty, folds the keys that hold it after Prefix into
	// common prefixes, which end with its first occurrence there.
	Delimiter string
	// After is below every key and common prefix of the page.
	After string
	// Max, or MaxPage if that is less, bounds keys and common prefixes together.
	Max int
	// Snapshot, if not empty, names the snapshot to list. A snapshot has neither versions nor uploads.
	Snapshot string
	// Within, if not nil, has the page made as if the bucket held only the keys that start with one of these.
	Within []string
}

// Entry is what a listing shows of an object.
type Entry struct {
	Key      string
	Size     int64
	Modified time.Time
	ETag     string
	// Owner, if empty, is the bucket's.
	Owner string
	// Algorithm, if not 0, and Composite describe the object's checksum.
	Algorithm Algorithm
	Composite bool
}

func (v *objectRecord) entry(key string) Entry {
	entry := Entry{Key: key, Size: v.Size, Modified: v.Modified.time(), Owner: string(v.Attributes.Owner)}
	if !v.Marker {
		entry.ETag = v.Digest.etag(v.PartCount)
		entry.Algorithm, entry.Composite = v.Checksum.Algorithm, v.Checksum.Composite
	}
	return entry
}

// Listing is a page of objects and common prefixes, each in byte order.
type Listing struct {
	Objects  []Entry
	Prefixes []string
	// Truncated says that there is more, after Next.
	Truncated bool
	Next      string
}

// UploadListing is a page of uploads, by key and then by age, and of common prefixes.
type UploadListing struct {
	Uploads  []Upload
	Prefixes []string
	// Truncated says that there is more, after NextKey and NextID.
	Truncated       bool
	NextKey, NextID string
}

// List returns a page of a bucket's objects.
func (s *Store) List(bucket string, q Query) (Listing, error) {
	var objects []Entry
	var record objectRecord
	p := page{Query: q, encode: func(prefix string) []byte { return objectKey(bucket, prefix) }}
	start := len(p.encode(""))
	visit := func(k, value []byte) (catalogue.Step, error) {
		key := string(k[start:])
		step, listed := p.place(key)
		if !listed {
			return step, nil
		}
		err := record.decodeEntry(k, value)
		objects = append(objects, record.entry(key))
		return step, err
	}
	err := s.viewAsOf(bucket, q.Snapshot, func(r catalogue.Reader, _ *bucketRecord) error {
		objects = nil
		return p.scan(r, []byte{0}, visit)
	})
	if err != nil {
		return Listing{}, err
	}
	return Listing{Objects: objects, Prefixes: p.prefixes, Truncated: p.truncated, Next: p.next}, nil
}

// ListUploads returns a page of a bucket's unfinished uploads. If afterID is
// not empty, the page starts with the later uploads of the key q.After.
func (s *Store) ListUploads(bucket string, q Query, afterID string) (UploadListing, error) {
	var uploads []Upload
	p := page{Query: q, encode: func(prefix string) []byte { return uploadPrefix(bucket, prefix) }}
	visit := func(k, value []byte) (catalogue.Step, error) {
		u := upload{}
		u.key, u.id = splitUploadKey(bucket, k)
		step, listed := p.place(u.key)
		if !listed {
			return step, nil
		}
		err := decode(k, value, &u.uploadRecord)
		uploads = append(uploads, u.describe())
		return step, err
	}
	past := []byte(escapedNUL)
	if id, ok := parseUploadID(afterID); ok {
		past = append(append([]byte(keyEnd), id[:]...), 0)
	}
	err := s.viewBucket(bucket, func(r catalogue.Reader, _ *bucketRecord) error {
		uploads = nil
		return p.scan(r, past, visit)
	})
	if err != nil {
		return UploadListing{}, err
	}
	listing := UploadListing{Uploads: uploads, Prefixes: p.prefixes, Truncated: p.truncated, NextKey: p.next}
	if n := len(uploads); p.truncated && n > 0 && uploads[n-1].Key == p.next {
		listing.NextID = uploads[n-1].ID
	}
	return listing, nil
}

// page applies a Query to a scan, of objects, versions or uploads.
type page struct {
	Query
	// encode returns what starts the catalogue keys of the keys with a prefix.
	encode func(prefix string) []byte

	count     int
	last      string
	prefixes  []string
	truncated bool
	next      string
}

// scan visits the page's records. The encoded After, followed by past, is the
// lowest catalogue key that comes after it.
func (p *page) scan(r catalogue.Reader, past []byte, visit func(k, value []byte) (catalogue.Step, error)) error {
	if prefix, from, ok := p.start(past); ok {
		return r.Scan(prefix, from, visit)
	}
	return nil
}

// start returns the bounds of the scan, unless the page is empty.
func (p *page) start(past []byte) (prefix, from []byte, ok bool) {
	*p = page{Query: p.Query, encode: p.encode} // A view may start again.
	if p.Max <= 0 || len(p.Prefix) > MaxKeyLength {
		return nil, nil, false
	}
	prefix = p.encode(p.Prefix)
	from = prefix
	if common, ok := p.commonPrefix(p.After); ok {
		from = append(p.encode(common), pastText)
	} else if p.After >= p.Prefix {
		from = append(p.encode(p.After), past...)
	}
	return prefix, from, true
}

// place counts key, and says whether it is listed as itself.
func (p *page) place(key string) (step catalogue.Step, listed bool) {
	if step, hidden := p.hide(key); hidden {
		return step, false
	}
	if p.count == min(p.Max, MaxPage) {
		p.truncated, p.next = true, p.last
		return catalogue.Stop(), false
	}
	p.count++
	if common, ok := p.commonPrefix(key); ok {
		p.prefixes, p.last = append(p.prefixes, common), common
		return catalogue.SkipTo(append(p.encode(common), pastText)), false
	}
	p.last = key
	return catalogue.Next(), true
}

// hide steps from a key that is not within the query to the first that may be.
func (p *page) hide(key string) (step catalogue.Step, hidden bool) {
	var next string
	for _, prefix := range p.Within {
		if strings.HasPrefix(key, prefix) {
			return step, false
		}
		if prefix > key && (next == "" || prefix < next) {
			next = prefix
		}
	}
	if next == "" {
		return catalogue.Stop(), p.Within != nil
	}
	return catalogue.SkipTo(p.encode(next)), true
}

func (p *page) commonPrefix(key string) (string, bool) {
	if p.Delimiter == "" || !strings.HasPrefix(key, p.Prefix) {
		return "", false
	}
	i := strings.Index(key[len(p.Prefix):], p.Delimiter)
	if i < 0 {
		return "", false
	}
	return key[:len(p.Prefix)+i+len(p.Delimiter)], true
}
