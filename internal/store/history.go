package store

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"

	"torpor/internal/catalogue"
)

// NullVersion is the ID of a version that was written while versioning was not
// enabled. A key has at most one.
const NullVersion = "null"

const nonceSize = 8

// history finds the versions of one key. Its methods return nil for none.
type history struct {
	r      catalogue.Reader
	name   string
	bucket *bucketRecord
	key    string
}

// listed is true of a current version that is no delete marker.
func (v *objectRecord) listed() bool { return !v.Marker && v.Superseded == 0 }

// place returns the catalogue key at which v belongs.
func (h history) place(v *objectRecord) []byte {
	if v.listed() {
		return objectKey(h.name, h.key)
	}
	return versionKey(h.name, h.key, v.Sequence)
}

func (h history) listed() (*objectRecord, error) {
	return loadObject(h.r, objectKey(h.name, h.key))
}

// current may return a delete marker.
func (h history) current() (*objectRecord, error) {
	v, err := h.listed()
	if v != nil || err != nil {
		return v, err
	}
	return h.newestUnlisted()
}

func (h history) newestUnlisted() (newest *objectRecord, err error) {
	err = h.eachUnlisted(func(v *objectRecord) bool {
		newest = v
		return false
	})
	return newest, err
}

// eachUnlisted visits markers and noncurrent versions, newest first, while visit returns true.
func (h history) eachUnlisted(visit func(*objectRecord) bool) error {
	if h.bucket.Versioning == Unversioned {
		return nil
	}
	prefix := append(versionPrefix(h.name, h.key), keyEnd...)
	return h.r.Scan(prefix, prefix, func(k, value []byte) (catalogue.Step, error) {
		v := new(objectRecord)
		if err := decode(k, value, v); err != nil || !visit(v) {
			return catalogue.Stop(), err
		}
		return catalogue.Next(), nil
	})
}

// find returns the version with that ID, or the current one if id is empty.
func (h history) find(id string) (*objectRecord, error) {
	if id == "" {
		return h.current()
	}
	sequence, nonce, err := parseVersionID(id)
	if err != nil {
		return nil, err
	}
	matches := func(v *objectRecord) bool {
		return v != nil && bytes.Equal(v.Nonce, nonce) && (nonce == nil || v.Sequence == sequence)
	}
	v, err := h.listed()
	if err != nil || matches(v) {
		return v, err
	}
	if h.bucket.Versioning == Unversioned {
		return nil, nil
	}
	if nonce == nil {
		null, err := load[nullRecord](h.r, nullKey(h.name, h.key))
		if null == nil {
			return nil, err
		}
		sequence = null.Sequence
	}
	if v, err = loadObject(h.r, versionKey(h.name, h.key, sequence)); !matches(v) {
		return nil, err
	}
	return v, nil
}

// victim returns the version that a new one would destroy.
func (h history) victim() (*objectRecord, error) {
	if h.bucket.Versioning == VersioningEnabled {
		return nil, nil
	}
	return h.find(NullVersion)
}

func versionID(sequence uint64, nonce []byte) string {
	if nonce == nil {
		return NullVersion
	}
	return hex.EncodeToString(append(binary.BigEndian.AppendUint64(nil, sequence), nonce...))
}

// parseVersionID returns no nonce for the null version. An ID has one spelling, since policies compare it as text.
func parseVersionID(id string) (sequence uint64, nonce []byte, err error) {
	if id == NullVersion {
		return 0, nil, nil
	}
	raw, err := hex.DecodeString(id)
	if err != nil || len(raw) != 8+nonceSize || hex.EncodeToString(raw) != id {
		return 0, nil, ErrInvalidVersion
	}
	return binary.BigEndian.Uint64(raw), raw[8:], nil
}
