package store

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/pool"
)

// UploadRef names a multipart upload.
type UploadRef struct {
	Bucket, Key, ID string
	// CustomerKey is needed to add a part to an SSE-C upload. Complete checks it if it is given.
	CustomerKey *crypt.CustomerKey
	// Check, if not nil, sees the upload whenever it is used, and may refuse.
	Check func(Upload) error
}

// UploadOptions describes the object that an upload will make.
type UploadOptions struct {
	Initiator string
	// AccessKey is the key with which Initiator begins the upload.
	AccessKey string
	Metadata  Metadata
	// Algorithm, if not 0, gives the object a checksum: a composite one, or
	// else one of all its bytes.
	Algorithm Algorithm
	Composite bool
	Attributes
	// Encryption, if Unencrypted, is left to the bucket. A CustomerKey means SSEC.
	Encryption  Encryption
	CustomerKey *crypt.CustomerKey
	BucketID    BucketID
	// File, if not nil, has its attributes as a file.
	File *File
}

// Upload describes an unfinished upload.
type Upload struct {
	Key, ID, Initiator string
	AccessKey          string
	Created            time.Time
	Algorithm          Algorithm
	Composite          bool
	Owner              string
	Encryption         Encryption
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
	u := upload{key: key, id: newUploadID(s.now().latest), uploadRecord: uploadRecord{
		Family:    pool.NewFamily(),
		Initiator: []byte(options.Initiator),
		AccessKey: []byte(options.AccessKey),
		Metadata:  metadata,
		Checksum:  checksumRecord{Algorithm: options.Algorithm, Composite: options.Composite && options.Algorithm != 0},
	}}
	err = s.edit(bucket, options.BucketID, func(e *edit) (err error) {
		if u.Attributes, err = options.record(e.bucket, Retention{}, e.now); err != nil {
			return err
		}
		if options.File != nil {
			v := objectRecord{Metadata: u.Metadata}
			if err := v.setFile(*options.File, e.now); err != nil {
				return err
			}
			u.File, u.Metadata = v.File, v.Metadata
		}
		secret, err := s.wrap(crypt.NewKey(), e.bucket.encryptionFor(options.Encryption, options.CustomerKey), options.CustomerKey)
		if err != nil {
			return err
		}
		u.Encryption = secret.encryptionRecord
		e.tx.Set(uploadKey(bucket, key, u.id), catalogue.Marshal(u.uploadRecord))
		return secret.commit(e.tx)
	})
	if err != nil {
		return Upload{}, err
	}
	return u.describe(), nil
}

// Abort ends an upload and frees its parts.
func (s *Store) Abort(name UploadRef) error {
	return s.edit(name.Bucket, BucketID{}, func(e *edit) error {
		u, err := loadUpload(e.tx, name)
		if err != nil {
			return err
		}
		_, err = e.dropUpload(u.key, u.id)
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

func newUploadID(now instant) (id uploadID) {
	binary.BigEndian.PutUint64(id[:8], uint64(now))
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
		Key:        u.key,
		ID:         hex.EncodeToString(u.id[:]),
		Initiator:  string(u.Initiator),
		AccessKey:  string(u.AccessKey),
		Created:    instant(binary.BigEndian.Uint64(u.id[:8])).time(),
		Algorithm:  u.Checksum.Algorithm,
		Composite:  u.Checksum.Composite,
		Owner:      string(u.Attributes.Owner),
		Encryption: u.Encryption.Kind,
	}
}

func loadUpload(r catalogue.Reader, name UploadRef) (*upload, error) {
	if _, err := loadBucket(r, name.Bucket, BucketID{}); err != nil {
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
	u := &upload{key: name.Key, id: id, uploadRecord: *record}
	if name.Check != nil {
		err = name.Check(u.describe())
	}
	return u, err
}

// takeUpload deletes an upload's records and returns its parts, by number.
// Their extents still hold their references.
func (e *edit) takeUpload(key string, id uploadID) ([]numberedPart, error) {
	parts, err := loadParts(e.tx, id, 0, MaxParts)
	if err != nil {
		return nil, err
	}
	for _, part := range parts {
		e.tx.Delete(partKey(id, part.number))
		e.addPartBytes(-part.Size)
		e.written += 64 * (1 + len(part.Extents))
	}
	e.tx.Delete(uploadKey(e.name, key, id))
	return parts, nil
}

// dropUpload deletes an upload, frees its parts, and counts the records deleted.
func (e *edit) dropUpload(key string, id uploadID) (records int, err error) {
	parts, err := e.takeUpload(key, id)
	if err != nil {
		return 0, err
	}
	return 1 + len(parts), freeParts(e.tx, parts)
}

// dropSomeUploads drops as many of a bucket's uploads as suit one transaction,
// and says whether that was all.
func (e *edit) dropSomeUploads() (all bool, err error) {
	prefix := uploadPrefix(e.name, "")
	k := prefix
	for records := 0; records < MaxPage; {
		if k, err = firstKey(e.tx, prefix, k); k == nil || err != nil {
			return err == nil, err
		}
		key, id := splitUploadKey(e.name, k)
		n, err := e.dropUpload(key, id)
		if err != nil {
			return false, err
		}
		records += n
	}
	return false, nil
}
