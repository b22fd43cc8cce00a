package store

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
	"torpor/pool"
)

// UploadRef names a multipart upload.
type UploadRef struct {
	Bucket, Key, ID string
}

// UploadOptions describes the object that an upload will make.
type UploadOptions struct {
	Initiator string
	Metadata  Metadata
	// Algorithm, if not 0, gives the object a checksum: a composite one, or
	// else one of all its bytes.
	Algorithm Algorithm
	Composite bool
}

// Upload describes an unfinished upload.
type Upload struct {
	Key, ID, Initiator string
	Created            time.Time
	Algorithm          Algorithm
	Composite          bool
}

// CreateUpload begins a multipart upload.
func (s *Store) CreateUpload(bucket, key string, options UploadOptions) (Upload, error) {
	if err := checkKey(key); err != nil {
		return Upload{}, err
	}
	if err := options.checkChecksum(); err != nil {
		return Upload{}, err
	}
	metadata, err := options.Metadata.record()
	if err != nil {
		return Upload{}, err
	}
	u := upload{key: key, id: newUploadID(), uploadRecord: uploadRecord{
		Family:    pool.NewFamily(),
		Initiator: []byte(options.Initiator),
		Metadata:  metadata,
		Checksum:  checksumRecord{Algorithm: options.Algorithm, Composite: options.Composite && options.Algorithm != 0},
	}}
	err = s.updateBucket(bucket, func(tx *offload.Tx) error {
		tx.Set(uploadKey(bucket, key, u.id), catalogue.Marshal(u.uploadRecord))
		return nil
	})
	if err != nil {
		return Upload{}, err
	}
	return u.describe(), nil
}

// Abort ends an upload and frees its parts.
func (s *Store) Abort(name UploadRef) error {
	return s.journal.Update(func(tx *offload.Tx) error {
		u, err := loadUpload(tx, name)
		if err != nil {
			return err
		}
		_, err = dropUpload(tx, name.Bucket, u.key, u.id)
		return err
	})
}

func (o *UploadOptions) checkChecksum() error {
	switch a := o.Algorithm; {
	case a > SHA256:
		return fmt.Errorf("%w: unknown algorithm", ErrInvalidChecksum)
	case a == CRC64NVME && o.Composite:
		return fmt.Errorf("%w: %v can't be composite: ask for a full-object checksum", ErrInvalidChecksum, a)
	case a != 0 && a.crc().bits == 0 && !o.Composite:
		return fmt.Errorf("%w: the parts' %v can't give the full object's: ask for a composite checksum", ErrInvalidChecksum, a)
	}
	return nil
}

// uploadID starts with its time, so that a key's uploads sort by age.
type uploadID [16]byte

func newUploadID() (id uploadID) {
	binary.BigEndian.PutUint64(id[:8], uint64(now()))
	rand.Read(id[8:])
	return id
}

func parseUploadID(text string) (id uploadID, ok bool) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != len(id) {
		return id, false
	}
	return uploadID(raw), true
}

// upload is an uploadRecord with what its catalogue key says.
type upload struct {
	key string
	id  uploadID
	uploadRecord
}

func (u *upload) describe() Upload {
	return Upload{
		Key:       u.key,
		ID:        hex.EncodeToString(u.id[:]),
		Initiator: string(u.Initiator),
		Created:   instant(binary.BigEndian.Uint64(u.id[:8])).time(),
		Algorithm: u.Checksum.Algorithm,
		Composite: u.Checksum.Composite,
	}
}

func loadUpload(r catalogue.Reader, name UploadRef) (*upload, error) {
	if _, err := loadBucket(r, name.Bucket); err != nil {
		return nil, err
	}
	id, ok := parseUploadID(name.ID)
	if !ok || checkKey(name.Key) != nil {
		return nil, ErrNoSuchUpload
	}
	record, err := load[uploadRecord](r, uploadKey(name.Bucket, name.Key, id))
	if err != nil {
		return nil, err
	}
	if record == nil {
		return nil, ErrNoSuchUpload
	}
	return &upload{key: name.Key, id: id, uploadRecord: *record}, nil
}

// takeUpload deletes an upload's records and returns its parts, by number.
// Their extents still hold their references.
func takeUpload(tx *offload.Tx, bucket, key string, id uploadID) ([]numberedPart, error) {
	parts, err := loadParts(tx, id, 0, MaxParts)
	if err != nil {
		return nil, err
	}
	for _, part := range parts {
		tx.Delete(partKey(id, part.number))
	}
	tx.Delete(uploadKey(bucket, key, id))
	return parts, nil
}

// dropUpload deletes an upload, frees its parts, and counts the records deleted.
func dropUpload(tx *offload.Tx, bucket, key string, id uploadID) (records int, err error) {
	parts, err := takeUpload(tx, bucket, key, id)
	if err != nil {
		return 0, err
	}
	return 1 + len(parts), freeParts(tx, parts)
}

// dropSomeUploads drops as many of a bucket's uploads as suit one transaction,
// and says whether that was all.
func dropSomeUploads(tx *offload.Tx, bucket string) (all bool, err error) {
	prefix := uploadPrefix(bucket, "")
	k := prefix
	for records := 0; records < MaxPage; {
		if k, err = firstKey(tx, prefix, k); k == nil || err != nil {
			return err == nil, err
		}
		key, id := splitUploadKey(bucket, k)
		n, err := dropUpload(tx, bucket, key, id)
		if err != nil {
			return false, err
		}
		records += n
	}
	return false, nil
}
