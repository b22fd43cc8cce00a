// Package thumbnail keeps small copies of pictures on a hot disk. It makes them while the
// pictures are hot or their disks spin anyway, and wakes none. Only pictures that have just been written keep a disk awake.
package thumbnail

import (
	"log/slog"
	"sync/atomic"

	"torpor/internal/disk"
	"torpor/internal/store"
	"torpor/internal/thumbnail/picture"
	"torpor/pool"
	"torpor/spindown"
)

// Config is what a Maker works with.
type Config struct {
	Store *store.Store
	Gate  *spindown.Gate
	// Hot returns the hot disks that are in service.
	Hot func() []disk.FS
	// Disks describes the pool's disks, from memory.
	Disks  func() []pool.DiskStatus
	Logger *slog.Logger
}

// A Maker makes thumbnails, one at a time, while Run runs. It is safe for concurrent use.
type Maker struct {
	cfg     Config
	news    *news
	shelves atomic.Pointer[[]*shelf]
}

// New returns a maker that hears of all that the store writes, reads and frees from now on.
func New(cfg Config) *Maker {
	m := &Maker{cfg: cfg, news: newNews()}
	var shelves []*shelf
	for _, dir := range cfg.Hot() {
		shelves = append(shelves, &shelf{FS: dir})
	}
	m.shelves.Store(&shelves)
	cfg.Store.WatchContents(m.news)
	return m
}

// Get returns the thumbnail of a file's content, as a JPEG, or no bytes. One that is missing is the next to be made.
func (m *Maker) Get(name store.Name, c store.Content) []byte {
	thumbnail, known := m.find(c)
	if !known && picture.Named(name.Key) {
		m.news.missed(name)
	}
	return thumbnail
}

// find returns no bytes for a content that is known to have no thumbnail.
func (m *Maker) find(c store.Content) (thumbnail []byte, known bool) {
	if len(c.Blobs) == 0 {
		return nil, true
	}
	for _, s := range *m.shelves.Load() {
		thumbnail, err := s.get(fileName(c))
		if err == nil && len(thumbnail) > 0 {
			thumbnail, err = c.Unseal(thumbnail)
		}
		if err == nil {
			return thumbnail, true
		}
	}
	return nil, false
}
