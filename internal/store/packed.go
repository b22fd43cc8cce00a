package store

import (
	"errors"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/pool"
)

// extentList is stored as an array, or as packedExtents if it has manyExtents.
type extentList []extent

var errBadPacking = errors.New("its packed extents name no blob, or no range of one")

func pack(extents []extent) (p packedExtents) {
	type identity struct {
		blob     pool.BlobID
		salt     string
		borrowed crypt.Key
		size     int64
	}
	places := map[identity]int64{}
	p.Ranges = make([]int64, 0, 3*len(extents))
	for _, e := range extents {
		source := extent{Blob: e.Blob, Salt: e.Salt, Borrowed: e.Borrowed}
		if e.encrypted() {
			source.Length = e.Offset + e.Length + e.After
		}
		id := identity{blob: e.Blob, salt: string(e.Salt), size: source.Length}
		if e.Borrowed != nil {
			id.borrowed = *e.Borrowed
		}
		place, known := places[id]
		if !known {
			place = int64(len(p.Sources))
			places[id], p.Sources = place, append(p.Sources, source)
		}
		p.Ranges = append(p.Ranges, place, e.Offset, e.Length)
	}
	return p
}

func (p packedExtents) unpack() (extentList, error) {
	if len(p.Ranges)%3 != 0 {
		return nil, errBadPacking
	}
	extents := make(extentList, 0, len(p.Ranges)/3)
	for r := p.Ranges; len(r) > 0; r = r[3:] {
		if r[0] < 0 || r[0] >= int64(len(p.Sources)) {
			return nil, errBadPacking
		}
		e := p.Sources[r[0]]
		if e.encrypted() {
			e.After = e.Length - r[1] - r[2]
		}
		if e.Offset, e.Length = r[1], r[2]; e.Offset < 0 || e.Length <= 0 || e.After < 0 {
			return nil, errBadPacking
		}
		extents = append(extents, e)
	}
	return extents, nil
}

// UnmarshalCBOR takes either form.
func (l *extentList) UnmarshalCBOR(data []byte) (err error) {
	if data[0]&^0x1f != cborMap {
		return decodeList(data, (*[]extent)(l), (*extent).parseField)
	}
	var p packedExtents
	if err = catalogue.Unmarshal(data, &p); err == nil {
		*l, err = p.unpack()
	}
	return err
}

func (v *objectRecord) encode() []byte {
	if len(v.Extents) < manyExtents {
		return catalogue.Marshal(v)
	}
	return catalogue.Marshal(struct {
		objectRecord
		Extents packedExtents `cbor:"5,keyasint"`
	}{*v, pack(v.Extents)})
}
