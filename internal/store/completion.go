package store

import (
	"bytes"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"torpor/offload"
)

// Completion is a client's account of the object that it uploaded.
type Completion struct {
	Parts []CompletedPart
	// Checksum, if not zero, must have the object's algorithm and value.
	Checksum Checksum
	// Size, if not nil, must be the object's.
	Size *int64
	// Guard is not consulted when a completion is repeated.
	Guard
}

// CompletedPart chooses a part. Its ETag may be in quotes.
type CompletedPart struct {
	Number   int
	ETag     string
	Checksum Checksum
}

// Complete makes an object of the chosen parts, without moving their bytes, and
// frees the others. If it fails, the upload is as it was. Repeating it succeeds
// for as long as the object is there, since a client may have lost the reply.
func (s *Store) Complete(name UploadRef, c Completion) (Object, error) {
	if err := c.checkOrder(); err != nil {
		return Object{}, err
	}
	var record *objectRecord
	err := s.edit(name.Bucket, c.BucketID, func(e *edit) error {
		u, err := loadUpload(e.tx, name)
		if errors.Is(err, ErrNoSuchUpload) {
			record, err = c.repeat(e.history(name.Key), name.ID)
			return err
		}
		if err == nil && name.CustomerKey != nil {
			_, err = u.Encryption.unwrapForCustomer(name.CustomerKey)
		}
		if err != nil {
			return err
		}
		parts, err := e.takeUpload(u.key, u.id)
		if err != nil {
			return err
		}
		chosen, unused, err := c.choose(u, parts)
		if err != nil {
			return err
		}
		if record, err = assemble(e.tx, u, chosen); err != nil {
			return err
		}
		if err := c.checkWhole(record); err != nil {
			return err
		}
		if err := freeParts(e.tx, unused); err != nil {
			return err
		}
		return c.write(e, name.Key, record)
	})
	if err != nil {
		return Object{}, err
	}
	return record.object(name.Key), nil
}

func (c *Completion) checkOrder() error {
	if len(c.Parts) == 0 {
		return ErrNoParts
	}
	for i, part := range c.Parts {
		if i > 0 && part.Number <= c.Parts[i-1].Number {
			return fmt.Errorf("part %d: %w", part.Number, ErrInvalidPartOrder)
		}
	}
	return nil
}

// choose splits an upload's parts into those that c lists and the rest.
func (c *Completion) choose(u *upload, parts []numberedPart) (chosen, unused []numberedPart, err error) {
	for _, listed := range c.Parts {
		for len(parts) > 0 && parts[0].number < listed.Number {
			unused, parts = append(unused, parts[0]), parts[1:]
		}
		if len(parts) == 0 || !listed.matches(&parts[0]) {
			return nil, nil, fmt.Errorf("part %d: %w", listed.Number, ErrInvalidPart)
		}
		if u.Checksum.Composite && listed.Checksum.Algorithm == 0 && parts[0].Checksum.Algorithm != 0 {
			return nil, nil, fmt.Errorf("%w: the upload was created with %v, so list that for part %d",
				ErrInvalidChecksum, u.Checksum.Algorithm, listed.Number)
		}
		chosen, parts = append(chosen, parts[0]), parts[1:]
	}
	for _, part := range chosen[:len(chosen)-1] {
		if part.Size < MinPartSize {
			return nil, nil, fmt.Errorf("part %d has %d bytes: %w", part.number, part.Size, ErrPartTooSmall)
		}
	}
	return chosen, append(unused, parts...), nil
}

func (p *CompletedPart) matches(stored *numberedPart) bool {
	return p.Number == stored.number && bytes.Equal(p.digest(), stored.Digest[:]) &&
		(p.Checksum.Algorithm == 0 || p.Checksum.matches(stored.Checksum))
}

// digest returns nil if the ETag is not hex.
func (p *CompletedPart) digest() []byte {
	raw, err := hex.DecodeString(strings.Trim(p.ETag, `"`))
	if err != nil {
		return nil
	}
	return raw
}

// assemble makes an object that takes over the parts' references.
func assemble(tx *offload.Tx, u *upload, parts []numberedPart) (_ *objectRecord, err error) {
	record := &objectRecord{PartCount: len(parts), Metadata: u.Metadata, Upload: u.id[:], Attributes: u.Attributes, Encryption: u.Encryption, File: u.File}
	digests := md5.New()
	for i, part := range parts {
		digests.Write(part.Digest[:])
		record.Size += part.Size
		if record.Extents, err = join(tx, record.Extents, part.Extents); err != nil {
			return nil, err
		}
		kept := objectPartRecord{Size: part.Size, Checksum: part.Checksum.Value}
		if part.number != i+1 {
			kept.Number = part.number
		}
		record.Parts = append(record.Parts, kept)
	}
	record.Digest = digest(digests.Sum(nil))
	if u.Checksum.Algorithm != 0 {
		record.Checksum = combine(u.Checksum, record.Parts)
	}
	if record.Checksum.Algorithm == 0 {
		for i := range record.Parts {
			record.Parts[i].Checksum = nil
		}
	}
	return record, nil
}

func (c *Completion) checkWhole(record *objectRecord) error {
	switch {
	case c.Size != nil && *c.Size != record.Size:
		return fmt.Errorf("%w: they have %d bytes, not %d", ErrObjectSize, record.Size, *c.Size)
	case c.Checksum.Algorithm == 0:
		return nil
	case c.Checksum.Algorithm != record.Checksum.Algorithm:
		return fmt.Errorf("%w: the object's %v is known only if the upload was created with it and every part has one",
			ErrInvalidChecksum, c.Checksum.Algorithm)
	case !c.Checksum.matches(record.Checksum):
		return ErrBadChecksum
	}
	return nil
}

// repeat returns the object that this same completion made before.
func (c *Completion) repeat(h history, upload string) (*objectRecord, error) {
	id, ok := parseUploadID(upload)
	if !ok || checkKey(h.key) != nil {
		return nil, ErrNoSuchUpload
	}
	record, err := h.listed()
	if err == nil && (record == nil || !bytes.Equal(record.Upload, id[:])) {
		// A retry comes soon, so the newest versions are enough to search.
		left := 100
		err = h.eachUnlisted(func(v *objectRecord) bool {
			record, left = v, left-1
			return left > 0 && !bytes.Equal(v.Upload, id[:])
		})
	}
	if err != nil {
		return nil, err
	}
	digests := md5.New()
	for _, part := range c.Parts {
		digests.Write(part.digest())
	}
	if record == nil || !bytes.Equal(record.Upload, id[:]) ||
		record.PartCount != len(c.Parts) || record.Digest != digest(digests.Sum(nil)) {
		return nil, ErrNoSuchUpload
	}
	return record, c.checkWhole(record)
}
