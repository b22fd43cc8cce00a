package store

import (
	"crypto/md5"
	"encoding/hex"
	"fmt"
	"strconv"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
	"torpor/pool"
)

// The types in this file are the stored format. A field's number is never reused.

type bucketRecord struct {
	ID      [8]byte `cbor:"1,keyasint"`
	Created instant `cbor:"2,keyasint"`
	Owner   []byte  `cbor:"3,keyasint,omitempty"`
	Region  []byte  `cbor:"4,keyasint,omitempty"`
}

type usageRecord struct {
	Objects int64 `cbor:"1,keyasint,omitempty"`
	Bytes   int64 `cbor:"2,keyasint,omitempty"`
}

type objectRecord struct {
	Size      int64              `cbor:"1,keyasint,omitempty"`
	Modified  instant            `cbor:"2,keyasint"`
	Digest    digest             `cbor:"3,keyasint"`
	PartCount int                `cbor:"4,keyasint,omitempty"`
	Extents   []extent           `cbor:"5,keyasint,omitempty"`
	Metadata  metadataRecord     `cbor:"6,keyasint,omitempty"`
	Checksum  checksumRecord     `cbor:"7,keyasint,omitempty"`
	Parts     []objectPartRecord `cbor:"8,keyasint,omitempty"`
	Upload    []byte             `cbor:"9,keyasint,omitempty"`
}

// entryRecord is as much of an objectRecord as a listing shows.
type entryRecord struct {
	Size      int64   `cbor:"1,keyasint"`
	Modified  instant `cbor:"2,keyasint"`
	Digest    digest  `cbor:"3,keyasint"`
	PartCount int     `cbor:"4,keyasint"`
}

type objectPartRecord struct {
	Size     int64  `cbor:"1,keyasint,omitempty"`
	Checksum []byte `cbor:"2,keyasint,omitempty"`
	Number   int    `cbor:"3,keyasint,omitempty"` // 0 if it is the part's position
}

// An extent holds one reference to its blob for as long as it is in a record.
type extent struct {
	Blob   pool.BlobID `cbor:"1,keyasint"`
	Offset int64       `cbor:"2,keyasint,omitempty"`
	Length int64       `cbor:"3,keyasint"`
}

// metadataRecord holds bytes, because a header need not be UTF-8 and CBOR text must.
type metadataRecord struct {
	ContentType        []byte      `cbor:"1,keyasint,omitempty"`
	ContentEncoding    []byte      `cbor:"2,keyasint,omitempty"`
	ContentDisposition []byte      `cbor:"3,keyasint,omitempty"`
	ContentLanguage    []byte      `cbor:"4,keyasint,omitempty"`
	CacheControl       []byte      `cbor:"5,keyasint,omitempty"`
	Expires            []byte      `cbor:"6,keyasint,omitempty"`
	User               [][2][]byte `cbor:"7,keyasint,omitempty"`
}

type checksumRecord struct {
	Algorithm Algorithm `cbor:"1,keyasint,omitempty"`
	Value     []byte    `cbor:"2,keyasint,omitempty"`
	Composite bool      `cbor:"3,keyasint,omitempty"`
}

type uploadRecord struct {
	Family    pool.Family    `cbor:"1,keyasint"`
	Initiator []byte         `cbor:"2,keyasint,omitempty"`
	Metadata  metadataRecord `cbor:"3,keyasint,omitempty"`
	Checksum  checksumRecord `cbor:"4,keyasint,omitempty"`
}

type partRecord struct {
	Size     int64          `cbor:"1,keyasint,omitempty"`
	Modified instant        `cbor:"2,keyasint"`
	Digest   digest         `cbor:"3,keyasint"`
	Extents  []extent       `cbor:"4,keyasint,omitempty"`
	Checksum checksumRecord `cbor:"5,keyasint,omitempty"`
}

// instant is nanoseconds since 1970.
type instant int64

func now() instant { return instant(time.Now().UnixNano()) }

func (i instant) time() time.Time { return time.Unix(0, int64(i)).UTC() }

type digest [md5.Size]byte

func (d digest) etag(parts int) string {
	text := hex.AppendEncode(make([]byte, 0, 40), d[:])
	if parts > 0 {
		text = strconv.AppendInt(append(text, '-'), int64(parts), 10)
	}
	return string(text)
}

// load returns nil if key is absent.
func load[T any](r catalogue.Reader, key []byte) (*T, error) {
	value, err := r.Get(key)
	if value == nil || err != nil {
		return nil, err
	}
	record := new(T)
	if err := decode(key, value, record); err != nil {
		return nil, err
	}
	return record, nil
}

func decode(key, value []byte, record any) error {
	if err := catalogue.Unmarshal(value, record); err != nil {
		return fmt.Errorf("catalogue record %q: %w", key, err)
	}
	return nil
}

// saveExtents stores a record that has extents, the only field without a bound of its own.
func saveExtents(tx *offload.Tx, key []byte, record any) error {
	value := catalogue.Marshal(record)
	if len(value) > catalogue.MaxValue {
		return ErrTooFragmented
	}
	tx.Set(key, value)
	return nil
}
