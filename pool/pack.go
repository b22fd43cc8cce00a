package pool

import (
	"bytes"
	"fmt"
	"io"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// ChunkSize is the unit in which a Source is read, at multiples of it.
const ChunkSize = 256 << 10

// Source fills buf with bytes of a blob, which it has checked. Calls for different packs run side by side.
type Source func(blob BlobID, buf []byte, off int64) error

// packTrailer ends a pack.
type packTrailer struct {
	Pieces []Piece `cbor:"1,keyasint"`
	Pool   disk.ID `cbor:"2,keyasint"`
	Gear   int     `cbor:"3,keyasint"`
	Column int     `cbor:"4,keyasint"`
}

// Upper bounds on what a trailer takes, without its pieces and for each one without its names.
const (
	trailerOverhead = 48
	pieceOverhead   = 80
)

// Overhead bounds what a piece with this owner adds to a pack besides its bytes.
func (o Owner) Overhead() int64 { return int64(pieceOverhead + len(o.Bucket) + len(o.Key)) }

// newPack is a pack that is yet to be written. Its hash is known only afterwards.
type newPack struct {
	pack
	pieces  []Piece
	content io.Reader
}

// cutPack takes as much from the front of queue as a pack of limit bytes holds,
// and returns the rest. The pack is nil if nothing fits.
func (p *Pool) cutPack(m *member, queue []Piece, limit int64, source Source) (*newPack, []Piece) {
	var pieces []Piece
	var body int64
	for room := disk.ContentSize(limit) - trailerOverhead; len(queue) > 0; {
		next := queue[0]
		if room -= next.Owner.Overhead(); room <= 0 {
			break
		}
		if next.Length > room {
			next, queue[0] = next.split(room)
		} else {
			queue = queue[1:]
		}
		pieces = append(pieces, next)
		room, body = room-next.Length, body+next.Length
	}
	if len(pieces) == 0 {
		return nil, queue
	}
	ending := disk.Ending(catalogue.Marshal(packTrailer{pieces, p.cfg.ID, m.Gear, m.Index}))
	return &newPack{
		pack:    pack{ID: disk.NewID(), Size: disk.RawSize(body + int64(len(ending))), Body: body},
		pieces:  pieces,
		content: io.MultiReader(&pieceReader{pieces: pieces, source: source}, bytes.NewReader(ending)),
	}, queue
}

// packSizeOf is a limit under which cutPack takes all of pieces.
func packSizeOf(pieces []Piece) int64 {
	size := int64(trailerOverhead)
	for _, piece := range pieces {
		size += piece.Length + piece.Owner.Overhead()
	}
	return disk.RawSize(size)
}

// readTrailer returns a pack's trailer, if its pieces fit the body.
func readTrailer(pack disk.Checked) (packTrailer, error) {
	var trailer packTrailer
	encoded, body, err := pack.Trailer()
	if err == nil {
		err = catalogue.Unmarshal(encoded, &trailer)
	}
	for _, piece := range trailer.Pieces {
		if piece.Length <= 0 || piece.Length > body || piece.Offset < 0 || piece.end() < 0 {
			err = fmt.Errorf("the trailer does not describe the body: %w", disk.ErrDamaged)
			break
		}
		body -= piece.Length
	}
	if err != nil {
		return packTrailer{}, err
	}
	return trailer, nil
}

// locations says where the pack's pieces lie once it is in a stripe.
func (n *newPack) locations(stripe uint64) []catalogue.Change {
	changes := make([]catalogue.Change, len(n.pieces))
	var at int64
	for i, piece := range n.pieces {
		changes[i] = location{Stripe: stripe, Pack: n.ID, At: at, Length: piece.Length, blob: piece.Blob, end: piece.end()}.change()
		at += piece.Length
	}
	return changes
}

// pieceReader reads pieces end to end.
type pieceReader struct {
	pieces []Piece
	source Source
	// done is how much of the first piece has been fetched, and unread is what is left of that.
	done        int64
	buf, unread []byte
}

func (r *pieceReader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 {
		if len(r.pieces) == 0 {
			return 0, io.EOF
		}
		piece := r.pieces[0]
		off := piece.Offset + r.done
		n := min(piece.end()-off, ChunkSize-off%ChunkSize)
		if int64(len(r.buf)) < n {
			r.buf = make([]byte, n)
		}
		if err := r.source(piece.Blob, r.buf[:n], off); err != nil {
			return 0, err
		}
		r.unread = r.buf[:n]
		if r.done += n; r.done == piece.Length {
			r.pieces, r.done = r.pieces[1:], 0
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}
