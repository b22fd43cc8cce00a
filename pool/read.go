package pool

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"torpor/internal/catalogue"
	"torpor/spindown"
)

// readAttempts bounds the retries of a read whose data moves under it.
const readAttempts = 8

// Read fills buf from a blob, waiting for its disk to spin up. Every byte is
// checked, and reconstructed if need be.
func (p *Pool) Read(ctx context.Context, blob BlobID, buf []byte, off int64, why spindown.Reason) error {
	for len(buf) > 0 {
		n, err := p.readPiece(ctx, blob, buf, off, why)
		if err != nil {
			return err
		}
		buf, off = buf[n:], off+int64(n)
	}
	return nil
}

// readPiece reads as much of buf as lies in one pack. It holds no lock, so a
// swap may delete the files that it is about to open: it then looks again.
func (p *Pool) readPiece(ctx context.Context, blob BlobID, buf []byte, off int64, why spindown.Reason) (int, error) {
	var tried *stripe
	var failure error
	for attempt := range readAttempts {
		var at location
		var st *stripe
		var err error
		if attempt == 0 {
			at, st, err = p.locateQuickly(blob, off, off+int64(len(buf)))
		} else {
			at, st, err = p.locate(blob, off)
		}
		if err != nil {
			return 0, err
		}
		if attempt == 1 {
			p.peek() // A disk that was given up may be back.
		} else if attempt > 1 && reflect.DeepEqual(st, tried) {
			break
		}
		n := int(min(int64(len(buf)), at.end-off))
		tried, failure = st, p.readPack(ctx, st, at, buf[:n], off, why)
		if !errors.Is(failure, ErrUnreadable) {
			return n, failure
		}
	}
	return 0, failure
}

func (p *Pool) readPack(ctx context.Context, st *stripe, at location, buf []byte, off int64, why spindown.Reason) error {
	column, ok := st.columnOf(at.Pack)
	if !ok {
		return fmt.Errorf("%w: pack %s is not in stripe %d", catalogue.ErrIndex, at.Pack, st.number)
	}
	return p.inSession(ctx, why, func(s *session) error {
		r := s.open(st)
		defer r.close()
		r.frugal = !s.capped
		return r.pack(column).ReadContent(buf, at.At+off-at.start())
	})
}
