package store

import (
	"torpor/internal/crypt"
	"torpor/offload"
	"torpor/pool"
)

func (e extent) encrypted() bool { return e.Salt != nil || e.Borrowed != nil }

func (e extent) hole() bool { return e.Blob == pool.BlobID{} }

func (e extent) plain() bool { return !e.hole() && !e.encrypted() }

// continues reports whether next can be a part of e.
func (e extent) continues(next extent) bool {
	return e.Blob == next.Blob && (e.hole() || e.Offset+e.Length == next.Offset)
}

// allocated is the size less the holes.
func (v *objectRecord) allocated() int64 {
	size := v.Size
	for _, e := range v.Extents {
		if e.hole() {
			size -= e.Length
		}
	}
	return size
}

// piecesOf returns the ranges of blobs that must be read for extents.
func piecesOf(extents []extent) []pool.Piece {
	pieces := make([]pool.Piece, 0, len(extents))
	for _, e := range extents {
		if !e.hole() {
			pieces = append(pieces, e.stored())
		}
	}
	return pieces
}

func blobsOf(extents []extent) []pool.BlobID {
	blobs := make([]pool.BlobID, 0, len(extents))
	for _, e := range extents {
		if !e.hole() {
			blobs = append(blobs, e.Blob)
		}
	}
	return blobs
}

// stored returns the range of the blob that must be read for e.
func (e extent) stored() pool.Piece {
	piece := pool.Piece{Blob: e.Blob, Offset: e.Offset, Length: e.Length}
	if e.encrypted() {
		piece.Offset, piece.Length = crypt.Packages(e.Offset, e.Length, e.Offset+e.Length+e.After)
	}
	return piece
}

// decrypt opens in place the packages that were stored at offset, and returns
// those of their bytes that are e's, and where in e they start.
func (e extent) decrypt(key crypt.Key, p []byte, offset int64) (plain []byte, at int64, err error) {
	plain, start, err := key.Decrypt(p, offset)
	if err != nil {
		return nil, 0, err
	}
	clamp := func(n int64) int64 { return min(max(n, 0), int64(len(plain))) }
	return plain[clamp(e.Offset-start):clamp(e.Offset+e.Length-start)], max(start-e.Offset, 0), nil
}

// slice returns length of e's bytes, from offset within it.
func (e extent) slice(offset, length int64) extent {
	if e.hole() {
		return extent{Length: length}
	}
	if e.encrypted() {
		e.After += e.Length - offset - length
	}
	e.Offset, e.Length = e.Offset+offset, length
	return e
}

// cut returns the extents of length bytes from offset.
func cut(extents []extent, offset, length int64) []extent {
	var out []extent
	for _, e := range extents {
		if length == 0 {
			break
		}
		if offset >= e.Length {
			offset -= e.Length
			continue
		}
		e = e.slice(offset, min(e.Length-offset, length))
		out = append(out, e)
		offset, length = 0, length-e.Length
	}
	return out
}

// join moves more, with its references, to the end of extents. It mends the
// cuts that copying in parts made, so that copies of copies don't fragment.
func join(tx *offload.Tx, extents, more []extent) ([]extent, error) {
	for _, e := range more {
		last := len(extents) - 1
		if last < 0 || !extents[last].continues(e) {
			extents = append(extents, e)
			continue
		}
		extents[last].Length += e.Length
		extents[last].After = e.After
		if err := unref(tx, []extent{e}); err != nil {
			return nil, err
		}
	}
	return extents, nil
}

func ref(tx *offload.Tx, extents []extent) error {
	for _, blob := range blobsOf(extents) {
		if err := tx.Ref(blob); err != nil {
			return err
		}
	}
	return nil
}

func unref(tx *offload.Tx, extents []extent) error {
	for _, blob := range blobsOf(extents) {
		if err := tx.Unref(blob); err != nil {
			return err
		}
	}
	return nil
}
