package store

import (
	"context"
	"path"
	"slices"
	"strings"

	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

const (
	// headSize is what Samba reads of "._NAME" whenever NAME is deleted or a Mac lists it: its AD_XATTR_MAX_HDR_SIZE.
	headSize = 64 << 10
	// maxHead bounds the stored bytes, which for encrypted extents are whole packages.
	maxHead = 4 * headSize
)

// A head is the copy, in its record, of the first bytes of an AppleDouble file, so that reading them wakes no disk.
// It has ranges of blobs, which never change. So it can't be stale, and is encrypted if they are.
type head []headRange

// isAppleDouble is true of "._NAME", and of the names under which rsync and Syncthing write one.
func isAppleDouble(key string) bool {
	name := path.Base(key)
	return name[0] == '.' && strings.Contains(name, "._")
}

// find returns nil unless h has all of p.
func (h head) find(p pool.Piece) []byte {
	for _, r := range h {
		if from := p.Offset - r.Offset; r.Blob == p.Blob && (Range{from, p.Length}).within(int64(len(r.Bytes))) {
			return r.Bytes[from : from+p.Length]
		}
	}
	return nil
}

// with returns h and the ranges that only other has.
func (h head) with(other head) head {
	for _, r := range other {
		if h.find(pool.Piece{Blob: r.Blob, Offset: r.Offset, Length: int64(len(r.Bytes))}) == nil {
			h = append(slices.Clip(h), r)
		}
	}
	return h
}

// headOf returns the head for a record of key, as far as old or the hot disks have its bytes. The blobs must be held.
func (s *Store) headOf(ctx context.Context, key string, extents []extent, old head) (h head) {
	if !isAppleDouble(key) {
		return nil
	}
	why := spindown.Reason{Cause: spindown.CauseRead, Detail: "keeping the head of " + key, Priority: spindown.Background}
	ctx = offload.Aside(pool.WithoutWakes(ctx), why)
	var size int64
	for _, p := range piecesOf(cut(extents, 0, headSize)) {
		if h.find(p) != nil || size+p.Length > maxHead {
			continue
		}
		stored := old.find(p)
		if stored == nil {
			stored = make([]byte, p.Length)
			if s.journal.HotLength(p) < p.Length || s.journal.Read(ctx, &offload.Request{Name: key, Length: p.Length}, p.Blob, stored, p.Offset) != nil {
				continue // The file is whole without it.
			}
		}
		h, size = append(h, headRange{p.Blob, p.Offset, stored}), size+p.Length
	}
	return h
}
