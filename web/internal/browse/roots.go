package browse

import (
	"torpor/internal/admin"
	"torpor/internal/objects"
)

// Roots lists the buckets that the caller may browse, or only the one that is named.
func (b *Browser) Roots(only string) ([]admin.Root, error) {
	if only != "" {
		bucket, err := b.Session.Bucket(only)
		return []admin.Root{b.root(bucket)}, explainBucket(only, err)
	}
	buckets, err := b.Session.Buckets()
	roots := []admin.Root{}
	for _, bucket := range buckets {
		roots = append(roots, b.root(bucket))
	}
	return roots, err
}

func (b *Browser) root(bucket objects.Bucket) admin.Root {
	share, _ := bucket.Share()                     // One that can't be read lets nobody in.
	_, writable, _ := b.Session.Share(bucket.Name) // An admin needs no right in it.
	return admin.Root{Bucket: bucket.Name, Name: bucket.ShareName(), Shared: share != nil, Writable: writable || b.Session.Key.Scope.Admin}
}
