package objects

import (
	"torpor/internal/access"
	"torpor/internal/store"
)

// Thumbnails has the small JPEGs of pictures.
type Thumbnails interface {
	Get(store.Name, store.Content) []byte
}

// Thumbnail returns a version's thumbnail to a caller who may read the version, or no bytes if it has none. It wakes no disk.
func (s *Session) Thumbnail(ref ObjectRef) ([]byte, error) {
	c, err := onVersion(s, Request{Action: access.GetObject}, ref, func(_ *OpenBucket, ref ObjectRef) (store.Content, error) {
		return s.service.store.Content(ref)
	})
	if err != nil || s.service.Thumbnails == nil {
		return nil, err
	}
	return s.service.Thumbnails.Get(store.Name{Bucket: ref.Bucket, Key: ref.Key}, c), nil
}
