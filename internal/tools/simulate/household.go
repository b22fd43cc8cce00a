package simulate

import (
	"fmt"
	"time"
)

const (
	householdDays = 28
	mib           = 1 << 20
)

// A file exists from the start of a workload.
type file struct {
	key  string
	size int64
}

func (w *workload) existing(n int, format string, median int64, spread float64) (files []file) {
	for i := range n {
		files = append(files, file{fmt.Sprintf(format, i), w.size(median, spread)})
		w.whole(0, opHead, files[i].key, files[i].size)
	}
	return files
}

func (w *workload) part(at time.Duration, f file, offset, length int64) {
	w.requests = append(w.requests, keyedRequest{request{at: at, op: opGet, size: f.size, offset: offset, length: min(length, f.size-offset)}, f.key})
}

// household is four weeks of a family's box.
func (w *workload) household() {
	w.backups()
	w.shares()
	w.library()
	w.albums()
	w.phones()
}

// shares has a few documents opened each day, some of them saved.
func (w *workload) shares() {
	documents := w.existing(600, "shares/documents/%03d", 100<<10, 1.5)
	for d := range householdDays {
		for range w.IntN(4) {
			at, first := time.Duration(d)*day+8*time.Hour+w.within(14*time.Hour), w.IntN(1+w.IntN(len(documents)-10))
			for range 1 + w.IntN(4) {
				f := documents[first+w.IntN(10)]
				at += w.within(3 * time.Minute)
				if w.whole(at, opGet, f.key, f.size); w.IntN(3) == 0 {
					w.whole(at+w.within(20*time.Minute), opPut, f.key, f.size)
				}
			}
		}
	}
}

// library has a media server read the head and the tail of every film each night, and a film of two hours played on most evenings.
func (w *workload) library() {
	const rangeSize = 2 * mib
	films := w.existing(60, "films/%02d/film.mkv", 2<<30, 0.3)
	for d := range householdDays {
		at := time.Duration(d)*day + 4*time.Hour
		for _, f := range films {
			at += time.Second
			w.part(at, f, 0, mib)
			w.part(at, f, f.size-64<<10, 64<<10)
		}
		if w.IntN(7) < 3 {
			continue
		}
		f := films[w.IntN(len(films))]
		ranges := (f.size-1)/rangeSize + 1
		at = time.Duration(d)*day + 19*time.Hour + w.within(2*time.Hour)
		pause := w.Int64N(ranges)
		for i := range ranges {
			if at += 2 * time.Hour / time.Duration(ranges); i == pause {
				at += w.within(20 * time.Minute)
			}
			w.part(at, f, i*rangeSize, rangeSize)
		}
	}
}

// albums has one played, track by track, on every other day.
func (w *workload) albums() {
	var albums [][]file
	for i := range 30 {
		albums = append(albums, w.existing(12, fmt.Sprintf("music/%02d/%%02d.flac", i), 25*mib, 0.25))
	}
	for d := 0; d < householdDays; d += 2 {
		at := time.Duration(d)*day + 10*time.Hour + w.within(8*time.Hour)
		for _, track := range albums[w.IntN(len(albums))] {
			w.whole(at, opGet, track.key, track.size)
			at += time.Duration(track.size) * time.Second / (110 << 10)
		}
	}
}

// phones upload the day's photos each evening. On Sundays someone browses an old folder's thumbnails, and watches it as a slideshow.
func (w *workload) phones() {
	var folders [][]file
	for i := range 8 {
		folders = append(folders, w.existing(100, fmt.Sprintf("photos/old/%d/%%03d.jpg", i), 4*mib, 0.3))
	}
	for d := range householdDays {
		for phone := range 2 {
			at := time.Duration(d)*day + 18*time.Hour + w.within(4*time.Hour)
			for i := range w.IntN(15) {
				at += 2 * time.Second
				w.whole(at, opPut, fmt.Sprintf("photos/phone%d/%02d-%02d.jpg", phone, d, i), w.size(4*mib, 0.5))
			}
		}
		if d%7 != 6 {
			continue
		}
		at, folder := time.Duration(d)*day+15*time.Hour+w.within(time.Hour), folders[w.IntN(len(folders))]
		for _, photo := range folder {
			at += 50 * time.Millisecond
			w.part(at, photo, 0, 64<<10)
		}
		for _, photo := range folder {
			at += 8 * time.Second
			w.whole(at, opGet, photo.key, photo.size)
		}
	}
}
