package account

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"torpor/internal/access"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// shareNames keeps two rules. No two shares have names that fold alike. And a share whose name could be a bucket's
// has that bucket, so that one word never means a share and also another bucket.
type shareNames struct {
	// mu is held from choosing a name to storing it.
	mu    sync.Mutex
	known atomic.Pointer[knownShares]
}

// knownShares leads from the shares that have names of their own to their buckets, and back. It may be out of date.
type knownShares struct{ buckets, names map[string]string }

// CheckShareName refuses what can't be the name of a share in any pool.
func CheckShareName(name string) error {
	if err := access.CheckShareName(name); err != nil {
		return fault.Conflict.Errorf("%q can't be a share's name: %w. Choose another, such as %q", name, err, access.FitShareName(name, ""))
	}
	return nil
}

// BucketOf returns the bucket of the share that has exactly this name, or store.ErrNoSuchBucket.
// It is cheap enough for every request.
func (u *Users) BucketOf(name string) (store.Bucket, error) {
	bucket := name
	if known := u.names.known.Load(); known != nil && !store.IsBucketName(name) {
		bucket = known.buckets[name]
	}
	if b, err := u.store.Bucket(bucket); err == nil && b.ShareName() == name && b.IsShared() {
		return b, nil
	} else if err != nil && fault.KindOf(err) != fault.NotFound {
		return store.Bucket{}, err
	} else if store.IsBucketName(name) {
		return store.Bucket{}, store.ErrNoSuchBucket
	}
	all, err := u.store.Buckets()
	if err != nil {
		return store.Bucket{}, err
	}
	known := knownShares{map[string]string{}, map[string]string{}}
	for _, b := range all {
		if b.IsShared() && b.ShareName() != b.Name {
			known.buckets[b.ShareName()], known.names[b.Name] = b.Name, b.ShareName()
		}
	}
	u.names.known.Store(&known)
	if bucket, ok := known.buckets[name]; ok {
		return u.store.Bucket(bucket)
	}
	return store.Bucket{}, store.ErrNoSuchBucket
}

// KnownShareName returns the name by which BucketOf last found a bucket, if that is not the bucket's own.
// It does not ask the store, so a watcher of the store may call it.
func (u *Users) KnownShareName(bucket string) (name string, ok bool) {
	if known := u.names.known.Load(); known != nil {
		name, ok = known.names[bucket]
	}
	return name, ok
}

// A bucketList is all buckets at one moment.
type bucketList []store.Bucket

func (l bucketList) find(is func(*store.Bucket) bool) *store.Bucket {
	for i := range l {
		if is(&l[i]) {
			return &l[i]
		}
	}
	return nil
}

func (l bucketList) bucket(name string) *store.Bucket {
	return l.find(func(b *store.Bucket) bool { return b.Name == name })
}

// meant returns what a person means by a word: that bucket, or the share of that name, or else the bucket that was it last.
func (l bucketList) meant(word string) *store.Bucket {
	word = norm.NFC.String(word)
	if b := l.find(func(b *store.Bucket) bool { return b.Name == word || b.IsShared() && b.ShareName() == word }); b != nil {
		return b
	}
	former := slices.DeleteFunc(slices.Clone(l), func(b store.Bucket) bool { return b.ShareName() != word })
	if len(former) == 0 {
		return nil
	}
	newest := slices.MaxFunc(former, func(a, b store.Bucket) int { return a.Created.Compare(b.Created) })
	return &newest
}

// checkName decides whether a bucket may be shared under a name.
func (l bucketList) checkName(name, bucket string) error {
	if err := CheckShareName(name); err != nil {
		return err
	}
	folded := access.FoldShareName(name)
	if other := l.find(func(b *store.Bucket) bool {
		return b.Name != bucket && b.IsShared() && access.FoldShareName(b.ShareName()) == folded
	}); other != nil {
		return fault.Conflict.Errorf("there is already a share named %q, which Windows and Macs can't tell from %q: use that spelling to change it, or choose another name", other.ShareName(), name)
	}
	if name != bucket && store.IsBucketName(name) {
		return fault.Conflict.Errorf("%q would be taken for a bucket, and this share's bucket is %s: give the name a capital or a space", name, bucket)
	}
	return nil
}

var notInBucketName = regexp.MustCompile(`[^a-z0-9]+`)

// freeBucket returns a name for a new bucket that recalls a share's name.
func (l bucketList) freeBucket(name string) string {
	stem := name
	if !store.IsBucketName(name) {
		const room = 50 // for a number too
		stem = strings.Map(func(r rune) rune {
			if unicode.Is(unicode.Mn, r) || r == '\'' {
				return -1
			}
			return r
		}, norm.NFKD.String(cases.Fold().String(name)))
		stem = strings.Trim(notInBucketName.ReplaceAllString(stem, "-"), "-")
		if stem = strings.TrimRight(stem[:min(len(stem), room)], "-"); stem == "" {
			sum := sha256.Sum256([]byte(name))
			stem = fmt.Sprintf("share-%x", sum[:3])
		} else if !store.IsBucketName(stem) {
			stem += "-share"
		}
	}
	bucket := stem
	for n := 2; l.bucket(bucket) != nil; n++ {
		bucket = fmt.Sprintf("%s-%d", strings.TrimRight(stem[:min(len(stem), 56)], ".-"), n)
	}
	return bucket
}
