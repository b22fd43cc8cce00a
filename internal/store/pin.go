package store

import (
	"context"
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/pool"
)

// Pin is a prefix whose current objects are kept on the hot disks as well as the cold ones.
type Pin struct {
	Bucket, Prefix string
	Objects        int64
	// Bytes is what its objects take, and HotBytes how much of that can be read without a wake.
	Bytes, HotBytes int64
}

type pinRecord struct {
	Created instant `cbor:"1,keyasint"`
	// Former is the key of the file that the pin has followed here.
	Former []byte `cbor:"2,keyasint,omitempty"`
}

// Pin keeps a prefix hot, later writes included, and returns once all of it is.
// If ctx ends first the pin stays, and is filled in the background.
func (s *Store) Pin(ctx context.Context, bucket, prefix string) error {
	if err := s.addPin(Pin{Bucket: bucket, Prefix: prefix}); err != nil {
		return err
	}
	return s.journal.FillPins(ctx)
}

func (s *Store) addPin(pin Pin) error {
	if pin.Prefix != "" {
		if err := checkKey(pin.Prefix); err != nil {
			return err
		}
	}
	s.pinning.Lock()
	defer s.pinning.Unlock()
	err := s.journal.CheckPins(func(r catalogue.Reader, visit func(pool.Piece)) error {
		if _, err := loadBucket(r, pin.Bucket, BucketID{}); err != nil {
			return err
		}
		if err := (Namespace{}).Pinned(r, visit); err != nil {
			return err
		}
		return pin.eachPiece(r, visit)
	})
	if err != nil {
		return err
	}
	return s.edit(pin.Bucket, BucketID{}, func(e *edit) error {
		e.setPin(pin.Prefix, "")
		return nil
	})
}

// Unpin ends a pin. Its objects stay cached for as long as they earn their place.
func (s *Store) Unpin(bucket, prefix string) error {
	err := s.edit(bucket, BucketID{}, func(e *edit) error {
		old, err := e.tx.Get(pinKey(bucket, prefix))
		if err == nil && old == nil {
			return ErrNoSuchPin
		}
		e.tx.Delete(pinKey(bucket, prefix))
		return err
	})
	if err != nil {
		return err
	}
	return s.journal.MarkPins()
}

// Pins lists the pins by bucket and prefix. It wakes no disk.
func (s *Store) Pins() (pins []Pin, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		pins, err = loadPins(r, []byte(pinKind))
		for i := 0; i < len(pins) && err == nil; i++ {
			pin := &pins[i]
			err = eachRecord(r, objectKey(pin.Bucket, pin.Prefix), func(_ []byte, v *objectRecord) {
				pin.Objects++
				for _, piece := range v.pieces() {
					pin.Bytes, pin.HotBytes = pin.Bytes+piece.Length, pin.HotBytes+s.journal.HotBytes(piece)
				}
			})
		}
		return err
	})
	return pins, err
}

func loadPins(r catalogue.Reader, prefix []byte) (pins []Pin, err error) {
	err = eachRecord(r, prefix, func(k []byte, _ *pinRecord) {
		bucket, prefix := splitPlace(k)
		pins = append(pins, Pin{Bucket: bucket, Prefix: prefix})
	})
	return pins, err
}

func (e *edit) dropPins() error {
	pins, err := loadPins(e.tx, pinKey(e.name, ""))
	for _, pin := range pins {
		e.tx.Delete(pinKey(pin.Bucket, pin.Prefix))
	}
	return err
}

func (p Pin) eachPiece(r catalogue.Reader, visit func(pool.Piece)) error {
	return eachRecord(r, objectKey(p.Bucket, p.Prefix), func(_ []byte, v *objectRecord) {
		for _, piece := range v.pieces() {
			visit(piece)
		}
	})
}

func (v *objectRecord) pieces() []pool.Piece { return piecesOf(v.Extents) }

// Namespace tells the cache what only the objects' names can. It belongs in the offload.Config of a store's journal.
type Namespace struct{}

func (Namespace) Pinned(r catalogue.Reader, visit func(pool.Piece)) error {
	pins, err := loadPins(r, []byte(pinKind))
	for i := 0; i < len(pins) && err == nil; i++ {
		err = pins[i].eachPiece(r, visit)
	}
	return err
}

func (Namespace) Following(r catalogue.Reader, name string, n int) (objects [][]pool.Piece, err error) {
	bucket, key, _ := strings.Cut(name, "/")
	from := objectKey(bucket, key)
	err = r.Scan(objectKey(bucket, ""), from, func(k, value []byte) (catalogue.Step, error) {
		if len(objects) == 0 && !slices.Equal(k, from) {
			objects = append(objects, nil)
		}
		var v objectRecord
		if err := decode(k, value, &v); err != nil || len(objects) > n {
			return catalogue.Stop(), err
		}
		objects = append(objects, v.pieces())
		return catalogue.Next(), nil
	})
	return objects, err
}

func (Namespace) Walk(r catalogue.Reader, from pool.Owner, visit func(pool.Piece) bool) error {
	bucket := objectKey(from.Bucket, "")
	return r.Scan(bucket, objectKey(from.Bucket, from.Key), func(k, value []byte) (catalogue.Step, error) {
		var v objectRecord
		if err := decode(k, value, &v); err != nil {
			return catalogue.Stop(), err
		}
		var blob pool.Piece
		if pieces := v.pieces(); len(pieces) == 1 {
			blob = pieces[0]
		}
		if blob.Owner = (pool.Owner{Bucket: from.Bucket, Key: string(k[len(bucket):])}); !visit(blob) {
			return catalogue.Stop(), nil
		}
		return catalogue.Next(), nil
	})
}
