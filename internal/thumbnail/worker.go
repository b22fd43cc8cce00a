package thumbnail

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"runtime"
	"slices"
	"strings"
	"time"

	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/internal/store"
	"torpor/internal/thumbnail/picture"
	"torpor/pool"
)

const (
	// gatherTime lets news add up, so that a busy server does not run the maker for each request.
	gatherTime = 100 * time.Millisecond
	// checkInterval is between two sweeps, and two looks at the disks that pictures wait for.
	checkInterval = 2 * time.Second
	// A walk is followed by a rest of restFactor times what it took to find its pictures.
	restFactor = 20
	// fewCores is the most on which decoding takes CPU from writers.
	fewCores = 2
)

// A worker is the state of Run.
type worker struct {
	*Maker
	// asleep has the disks on which pictures without a thumbnail lie.
	asleep map[string]bool
	// behind asks for a walk, and cramped says that a picture was passed over for lack of room.
	behind, cramped bool
	swept, nextWalk time.Time
	// making is all the time that has gone into pictures.
	making time.Duration
	// stopLingering is nil unless pictures have been written since the worker was last up to date.
	stopLingering func()
}

// Run makes and removes thumbnails until ctx ends.
func (m *Maker) Run(ctx context.Context) {
	w := &worker{Maker: m, asleep: map[string]bool{}, nextWalk: time.Now().Add(checkInterval)}
	defer w.letSleep()
	for ctx.Err() == nil {
		unswept := w.drain(ctx)
		dropped, wanted := m.news.takeDropped()
		if w.behind = w.behind || dropped; time.Now().After(w.nextWalk) && (w.behind || w.diskSpins()) {
			w.walk(ctx, wanted)
			continue
		}
		if !w.behind {
			w.letSleep()
		}
		var check <-chan time.Time
		if unswept || w.behind || len(w.asleep) > 0 {
			check = clock.Next(checkInterval)
		}
		select {
		case <-ctx.Done():
		case <-check:
		case <-m.news.arrived:
			clock.Sleep(ctx, gatherTime)
		}
	}
}

// drain acts on the news, and reports whether it was too early for a sweep.
func (w *worker) drain(ctx context.Context) (unswept bool) {
	for ctx.Err() == nil {
		if unswept = time.Since(w.swept) < checkInterval; !unswept {
			w.sweep(ctx, w.news.takeFreed())
		}
		name, ok := w.news.next()
		if !ok {
			break
		}
		if w.news.fresh.Swap(false) {
			w.linger(ctx)
		}
		w.visit(ctx, name, func(c store.Content) bool {
			_, known := w.find(c)
			return known
		})
	}
	return unswept
}

// diskSpins reports whether a picture that waits can be read now. Under a power cap no disk may be read in passing.
func (w *worker) diskSpins() bool {
	gate := w.cfg.Gate
	for path := range w.asleep {
		if gate.Spinning(path) {
			return gate.MaxSpinning() >= len(gate.Status())
		}
	}
	return false
}

// walk visits every picture, from the folder that was last looked at.
func (w *worker) walk(ctx context.Context, first store.Name) {
	began, making := time.Now(), w.making
	first.Key = first.Key[:strings.LastIndex(first.Key, "/")+1]
	w.behind, w.asleep = false, map[string]bool{}
	err := errors.Join(w.walkFrom(ctx, first, nil), w.walkFrom(ctx, store.Name{}, &first))
	rest := max(checkInterval, restFactor*(time.Since(began)-(w.making-making)))
	if err != nil {
		w.cfg.Logger.Warn("the search for pictures without thumbnails failed, and will be tried again", "reason", err)
		w.behind, rest = true, time.Hour
		w.letSleep()
	}
	w.nextWalk = time.Now().Add(rest)
}

func (w *worker) walkFrom(ctx context.Context, from store.Name, end *store.Name) error {
	shelved := func(c store.Content) bool {
		return len(c.Blobs) == 0 || slices.ContainsFunc(*w.shelves.Load(), func(s *shelf) bool { return s.has(fileName(c)) })
	}
	for {
		names, err := w.cfg.Store.Names(from)
		if len(names) == 0 || err != nil {
			return err
		}
		for _, name := range names {
			if ctx.Err() != nil || end != nil && cmp.Or(strings.Compare(name.Bucket, end.Bucket), strings.Compare(name.Key, end.Key)) >= 0 {
				return nil
			}
			if picture.Named(name.Key) {
				w.drain(ctx)
				w.visit(ctx, name, shelved)
			}
		}
		from = names[len(names)-1]
		from.Key += "\x00"
	}
}

// visit makes a picture's thumbnail, unless that is known or would wake a disk.
func (w *worker) visit(ctx context.Context, name store.Name, known func(store.Content) bool) {
	c, err := w.cfg.Store.Content(store.ObjectRef{Bucket: name.Bucket, Key: name.Key})
	if err != nil || known(c) || w.waits(c) { // It is gone, or only its owner has its key.
		return
	}
	began := time.Now()
	err = w.makeFor(ctx, c)
	if err != nil && ctx.Err() == nil && !errors.Is(err, store.ErrNoSuchKey) && !w.waits(c) && !errors.Is(err, pool.ErrAsleep) {
		w.cfg.Logger.Warn("a thumbnail was not made", "bucket", name.Bucket, "key", name.Key, "reason", err)
	}
	if w.news.writing.Swap(false) && runtime.GOMAXPROCS(0) <= fewCores {
		clock.Sleep(ctx, min(time.Since(began), checkInterval))
	}
	w.making += time.Since(began)
}

// waits notes the disk for which a picture must wait, if there is one.
func (w *worker) waits(c store.Content) bool {
	path := w.cfg.Store.Sleeper(c, picture.Needed(c.Size))
	if path != "" {
		w.asleep[path] = true
	}
	return path != ""
}

func (w *worker) makeFor(ctx context.Context, c store.Content) error {
	shelves := w.inService(ctx)
	i := slices.IndexFunc(shelves, (*shelf).hasRoom)
	if i < 0 {
		if !w.cramped {
			w.cfg.Logger.Warn("the hot disks have no room for more thumbnails")
		}
		w.cramped = true
		return nil
	}
	w.behind, w.cramped = w.behind || w.cramped, false
	file, err := w.cfg.Store.ReadInPassing(ctx, c, picture.Needed(c.Size))
	if err != nil {
		return err
	}
	name := fileName(c)
	end, err := shelves[i].attempt(name)
	defer end()
	if errors.Is(err, fs.ErrExist) {
		return shelves[i].put(name, nil)
	} else if err != nil {
		return err
	}
	thumbnail, err := picture.Thumbnail(ctx, file)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil: // The empty thumbnail keeps it from being tried again.
		return shelves[i].put(name, nil)
	}
	return shelves[i].put(name, c.Seal(thumbnail))
}

// inService follows the hot disks as they come and go. It comes before any change, so that nothing is written under a bare mount point.
func (w *worker) inService(ctx context.Context) []*shelf {
	old, dirs := *w.shelves.Load(), w.cfg.Hot()
	if slices.EqualFunc(old, dirs, func(s *shelf, dir disk.FS) bool { return s.Path() == dir.Path() }) {
		return old
	}
	var shelves []*shelf
	for _, dir := range dirs {
		shelves = append(shelves, &shelf{FS: dir})
	}
	w.shelves.Store(&shelves)
	w.sweepShelves(ctx, shelves, nil)
	w.behind = true
	return shelves
}

// sweep removes the thumbnails of the freed blobs. If that is nil, it asks the store about every one.
func (w *worker) sweep(ctx context.Context, freed map[pool.BlobID]bool) {
	if freed == nil || len(freed) > 0 {
		w.sweepShelves(ctx, w.inService(ctx), freed)
		w.swept = time.Now()
	}
}

func (w *worker) sweepShelves(ctx context.Context, shelves []*shelf, freed map[pool.BlobID]bool) {
	var touched [folders]bool
	for id := range freed {
		touched[folderOf(id)] = true
	}
	gone := func(blobs []pool.BlobID) bool {
		if freed != nil {
			return slices.ContainsFunc(blobs, func(id pool.BlobID) bool { return freed[id] })
		}
		live, err := w.cfg.Store.Live(blobs)
		return err == nil && !live
	}
	for _, s := range shelves {
		if freed == nil {
			if _, err := s.List(disk.ThumbnailDir); errors.Is(err, fs.ErrNotExist) {
				continue
			}
		}
		for folder := 0; folder < folders && ctx.Err() == nil; folder++ {
			if freed != nil && (!touched[folder] || s.files[folder] == 0) {
				continue
			}
			if err := s.sweep(folder, gone); err != nil {
				w.cfg.Logger.Warn("the thumbnails of deleted pictures were not removed", "disk", s.Path(), "reason", err)
				break
			}
		}
	}
}
