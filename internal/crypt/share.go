package crypt

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cloudflare/circl/group"
	"github.com/cloudflare/circl/math/polynomial"
	"github.com/cloudflare/circl/secretsharing"
)

// scalarSize is that of P-384, whose scalars are the smallest field on offer that holds every key.
const scalarSize = 48

// ErrTooFewShares means that no split has as many shares as it needs.
var ErrTooFewShares = errors.New("too few shares of the master key")

// A Split is one way of dividing a master key by Shamir's scheme. Shares of
// different splits say nothing together.
type Split struct {
	// Key is the master key's fingerprint.
	Key string `json:"key"`
	ID  uint64 `json:"split,string"`
	// Need is how many shares give the key back.
	Need int `json:"need"`
}

// A Share is one holder's part of a split.
type Share struct {
	Split
	Holder uint64 `json:"holder,string"`
	Value  []byte `json:"value"`
}

// SplitAmong names the split for a set of holders, none of which is 0. Any other set gets another.
func (m MasterKey) SplitAmong(holders []uint64, need int) Split {
	salt := binary.BigEndian.AppendUint64(nil, uint64(need))
	for _, holder := range slices.Sorted(slices.Values(holders)) {
		salt = binary.BigEndian.AppendUint64(salt, holder)
	}
	id := m.derive("split", salt)
	return Split{Key: m.Fingerprint(), ID: max(1, binary.BigEndian.Uint64(id[:])), Need: need}
}

// Share returns a holder's share. The coefficients are derived from the key, so
// a holder that was away can be given its share without troubling the others.
func (m MasterKey) Share(split Split, holder uint64) Share {
	coefficients := []group.Scalar{keyScalar(m.Key)}
	for i := 1; i < split.Need; i++ {
		seed := m.derive("share", binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, split.ID), uint64(i)))
		coefficients = append(coefficients, group.P384.HashToScalar(seed[:], []byte("torpor share")))
	}
	value := polynomial.New(coefficients).Evaluate(group.P384.NewScalar().SetUint64(holder))
	return Share{split, holder, must(value.MarshalBinary())}
}

func keyScalar(key Key) group.Scalar {
	scalar := group.P384.NewScalar()
	return must(scalar, scalar.UnmarshalBinary(append(make([]byte, scalarSize-len(key)), key[:]...)))
}

// Combine returns the master key with the given fingerprint, or with "" any,
// from shares of any splits.
func Combine(shares []Share, fingerprint string) (MasterKey, error) {
	points := map[Split][]secretsharing.Share{}
	for _, share := range shares {
		point := secretsharing.Share{ID: group.P384.NewScalar().SetUint64(share.Holder), Value: group.P384.NewScalar()}
		twin := slices.ContainsFunc(points[share.Split], func(p secretsharing.Share) bool { return p.ID.IsEqual(point.ID) })
		if twin || fingerprint != "" && share.Key != fingerprint || point.Value.UnmarshalBinary(share.Value) != nil {
			continue
		}
		if points[share.Split] = append(points[share.Split], point); len(points[share.Split]) != share.Need {
			continue
		}
		secret, err := secretsharing.Recover(uint(share.Need-1), points[share.Split])
		if err != nil {
			continue
		}
		if key := (MasterKey{Key(must(secret.MarshalBinary())[scalarSize-len(Key{}):])}); key.Fingerprint() == share.Key {
			return key, nil
		}
	}
	return MasterKey{}, ErrTooFewShares
}
