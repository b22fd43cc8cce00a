package store

import (
	"crypto/md5"
	"encoding/hex"
	"strconv"
	"sync/atomic"
	"time"

	"torpor/internal/crypt"
	"torpor/pool"
)

// The types in this file are the stored format. A field's number is never reused.
// records_parse.go knows the numbers too.

type bucketRecord struct {
	ID               BucketID               `cbor:"1,keyasint"`
	Created          instant                `cbor:"2,keyasint"`
	Owner            []byte                 `cbor:"3,keyasint,omitempty"`
	Region           []byte                 `cbor:"4,keyasint,omitempty"`
	Revision         uint64                 `cbor:"5,keyasint,omitempty"`
	Versioning       Versioning             `cbor:"6,keyasint,omitempty"`
	ObjectLock       bool                   `cbor:"7,keyasint,omitempty"`
	DefaultRetention defaultRetentionRecord `cbor:"8,keyasint,omitempty"`
	Encrypt          bool                   `cbor:"9,keyasint,omitempty"`
	Quota            int64                  `cbor:"10,keyasint,omitempty"`
	Outbox           outboxMode             `cbor:"11,keyasint,omitempty"`
	Keep             keepRecord             `cbor:"12,keyasint,omitzero"`
	KeepChosen       bool                   `cbor:"13,keyasint,omitempty"` // so sharing it sets no default
}

type keepRecord struct {
	On      bool `cbor:"1,keyasint,omitempty"`
	Hourly  int  `cbor:"2,keyasint,omitempty"`
	Daily   int  `cbor:"3,keyasint,omitempty"`
	Monthly int  `cbor:"4,keyasint,omitempty"`
}

type defaultRetentionRecord struct {
	Mode  LockMode `cbor:"1,keyasint,omitempty"`
	Days  int      `cbor:"2,keyasint,omitempty"`
	Years int      `cbor:"3,keyasint,omitempty"`
}

// documentsRecord is apart from its bucketRecord, which every request reads.
type documentsRecord struct {
	Documents map[string][]byte `cbor:"1,keyasint,omitempty"`
	Lifecycle []ruleRecord      `cbor:"2,keyasint,omitempty"`
}

type ruleRecord struct {
	ID             []byte      `cbor:"1,keyasint,omitempty"`
	Disabled       bool        `cbor:"2,keyasint,omitempty"`
	Prefix         []byte      `cbor:"3,keyasint,omitempty"`
	Tags           [][2][]byte `cbor:"4,keyasint,omitempty"`
	LargerThan     *int64      `cbor:"5,keyasint,omitzero"`
	SmallerThan    *int64      `cbor:"6,keyasint,omitzero"`
	Days           int         `cbor:"7,keyasint,omitempty"`
	Date           *int64      `cbor:"8,keyasint,omitzero"` // seconds
	ExpiredMarkers bool        `cbor:"9,keyasint,omitempty"`
	NoncurrentDays int         `cbor:"10,keyasint,omitempty"`
	NewerVersions  int         `cbor:"11,keyasint,omitempty"`
	AbortDays      int         `cbor:"12,keyasint,omitempty"`
	Form           uint8       `cbor:"13,keyasint,omitempty"`
}

type usageRecord struct {
	Objects      int64         `cbor:"1,keyasint,omitempty"`
	Bytes        int64         `cbor:"2,keyasint,omitempty"`
	Versions     int64         `cbor:"3,keyasint,omitempty"`
	VersionBytes int64         `cbor:"4,keyasint,omitempty"`
	PartBytes    int64         `cbor:"5,keyasint,omitempty"`
	Sequence     uint64        `cbor:"6,keyasint,omitempty"` // the last that a version got
	Snapshots    snapshotState `cbor:"7,keyasint,omitzero"`
	RenamedBytes int64         `cbor:"8,keyasint,omitempty"`
	Linked       bool          `cbor:"9,keyasint,omitempty"` // it has had a link, so that its changes must look for links
}

type twinsRecord struct {
	Count int64 `cbor:"1,keyasint"`
	Size  int64 `cbor:"2,keyasint"`
}

// snapshotState is in the usageRecord, which every edit reads anyway.
type snapshotState struct {
	Last       uint64  `cbor:"1,keyasint,omitempty"` // the last number that a transaction got
	Count      int     `cbor:"2,keyasint,omitempty"`
	Newest     uint64  `cbor:"3,keyasint,omitempty"` // 0 if there is none
	NewestName string  `cbor:"4,keyasint,omitempty"`
	NewestTime instant `cbor:"5,keyasint,omitempty"`
	Changed    bool    `cbor:"6,keyasint,omitempty"` // since the last was taken
	Restoring  bool    `cbor:"7,keyasint,omitempty"` // none is taken or removed meanwhile
}

type snapshotRecord struct {
	Number  uint64  `cbor:"1,keyasint"`
	Name    string  `cbor:"2,keyasint"`
	Time    instant `cbor:"3,keyasint"`
	Manual  bool    `cbor:"4,keyasint,omitempty"`
	Until   instant `cbor:"5,keyasint,omitempty"`
	Objects int64   `cbor:"6,keyasint,omitempty"`
	Bytes   int64   `cbor:"7,keyasint,omitempty"`
	Undo    bool    `cbor:"8,keyasint,omitempty"` // a restore took it
}

// freeingRecord is the intent to free what only a removed snapshot covered.
type freeingRecord struct {
	Number uint64 `cbor:"1,keyasint"`
	Next   []byte `cbor:"2,keyasint,omitempty"` // the deathKey to go on from
}

type objectRecord struct {
	Size       int64            `cbor:"1,keyasint,omitempty"`
	Modified   instant          `cbor:"2,keyasint"`
	Digest     digest           `cbor:"3,keyasint"`
	PartCount  int              `cbor:"4,keyasint,omitempty"`
	Extents    extentList       `cbor:"5,keyasint,omitempty"`
	Metadata   metadataRecord   `cbor:"6,keyasint,omitempty"`
	Checksum   checksumRecord   `cbor:"7,keyasint,omitempty"`
	Parts      partList         `cbor:"8,keyasint,omitempty"`
	Upload     []byte           `cbor:"9,keyasint,omitempty"`
	Sequence   uint64           `cbor:"10,keyasint,omitempty"`
	Nonce      []byte           `cbor:"11,keyasint,omitempty"` // nil for the null version
	Marker     bool             `cbor:"12,keyasint,omitempty"`
	Superseded instant          `cbor:"13,keyasint,omitempty"` // 0 while it is current
	Attributes attributesRecord `cbor:"14,keyasint,omitempty"`
	Encryption encryptionRecord `cbor:"15,keyasint,omitempty"`
	File       *fileRecord      `cbor:"16,keyasint,omitempty"` // nil if only S3 has touched it
	Untidy     bool             `cbor:"17,keyasint,omitempty"` // its extents are worth writing anew
	Head       head             `cbor:"18,keyasint,omitempty"`
	Born       uint64           `cbor:"19,keyasint,omitempty"` // see kept.go
	Twin       uint64           `cbor:"20,keyasint,omitempty"` // see twin.go

	// described is Parts as an Object has them, in a record that readers share.
	described []ObjectPart
}

type headRange struct {
	Blob   pool.BlobID `cbor:"1,keyasint"`
	Offset int64       `cbor:"2,keyasint,omitempty"`
	Bytes  []byte      `cbor:"3,keyasint"`
}

// packedExtents names each blob once. A source has no offset, and a length, the blob's, only if it is encrypted.
type packedExtents struct {
	Sources []extent `cbor:"1,keyasint"`
	Ranges  []int64  `cbor:"2,keyasint"` // of each extent: its place in Sources, its offset and its length
}

// fileRecord lacks the time of modification, which is the user metadata "mtime".
type fileRecord struct {
	ID       uint64      `cbor:"1,keyasint,omitempty"`
	Mode     uint32      `cbor:"2,keyasint,omitempty"`
	Owner    []uint32    `cbor:"3,keyasint,omitempty"` // the user and the group
	Accessed timeRecord  `cbor:"4,keyasint,omitzero"`
	Changed  timeRecord  `cbor:"5,keyasint,omitzero"`
	Created  timeRecord  `cbor:"6,keyasint,omitzero"`
	Device   uint64      `cbor:"7,keyasint,omitempty"`
	Target   []byte      `cbor:"8,keyasint,omitempty"`
	Xattrs   [][2][]byte `cbor:"9,keyasint,omitempty"`
}

// timeRecord is seconds since the year 1, and nanoseconds. Files have times that no instant can hold.
type timeRecord [2]int64

type attributesRecord struct {
	Owner     []byte      `cbor:"1,keyasint,omitempty"`
	ACL       []byte      `cbor:"2,keyasint,omitempty"`
	Tags      [][2][]byte `cbor:"3,keyasint,omitempty"`
	Mode      LockMode    `cbor:"4,keyasint,omitempty"`
	Until     int64       `cbor:"5,keyasint,omitempty"` // microseconds, since an instant ends in 2262
	LegalHold LegalHold   `cbor:"6,keyasint,omitempty"`
}

type encryptionRecord struct {
	Kind Encryption `cbor:"1,keyasint,omitempty"`
	Key  []byte     `cbor:"2,keyasint,omitempty"` // wrapped
}

type nullRecord struct {
	Sequence uint64 `cbor:"1,keyasint,omitempty"`
}

type partList []objectPartRecord

type objectPartRecord struct {
	Size     int64  `cbor:"1,keyasint,omitempty"`
	Checksum []byte `cbor:"2,keyasint,omitempty"`
	Number   int    `cbor:"3,keyasint,omitempty"` // 0 if it is the part's position
}

// An extent holds one reference to its blob for as long as it is in a record.
// It counts plaintext. If the blob is encrypted, it has Salt or Borrowed.
// One without a blob is a hole, which reads as zeros.
type extent struct {
	Blob     pool.BlobID `cbor:"1,keyasint,omitzero"`
	Offset   int64       `cbor:"2,keyasint,omitempty"`
	Length   int64       `cbor:"3,keyasint"`
	Salt     []byte      `cbor:"4,keyasint,omitempty"`
	Borrowed *crypt.Key  `cbor:"5,keyasint,omitempty"`
	After    int64       `cbor:"6,keyasint,omitempty"` // the rest of an encrypted blob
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
	Family     pool.Family      `cbor:"1,keyasint"`
	Initiator  []byte           `cbor:"2,keyasint,omitempty"`
	Metadata   metadataRecord   `cbor:"3,keyasint,omitempty"`
	Checksum   checksumRecord   `cbor:"4,keyasint,omitempty"`
	Attributes attributesRecord `cbor:"5,keyasint,omitempty"`
	Encryption encryptionRecord `cbor:"6,keyasint,omitempty"`
	AccessKey  []byte           `cbor:"7,keyasint,omitempty"`
	File       *fileRecord      `cbor:"8,keyasint,omitempty"`
}

type partRecord struct {
	Size     int64          `cbor:"1,keyasint,omitempty"`
	Modified instant        `cbor:"2,keyasint"`
	Digest   digest         `cbor:"3,keyasint"`
	Extents  []extent       `cbor:"4,keyasint,omitempty"`
	Checksum checksumRecord `cbor:"5,keyasint,omitempty"`
}

type keyRecord struct {
	Name      []byte      `cbor:"1,keyasint"`
	User      []byte      `cbor:"2,keyasint"`
	Secret    []byte      `cbor:"3,keyasint,omitempty"` // in the clear, as format 1 has it
	Created   instant     `cbor:"4,keyasint"`
	ReadOnly  bool        `cbor:"5,keyasint,omitempty"`
	NoDelete  bool        `cbor:"6,keyasint,omitempty"`
	Monitor   bool        `cbor:"7,keyasint,omitempty"`
	Grants    [][2][]byte `cbor:"8,keyasint,omitempty"`
	Deletable [][]byte    `cbor:"9,keyasint,omitempty"`
	// A reader that does not know these two gives the key less, never more.
	Admin      bool   `cbor:"10,keyasint,omitempty"`
	AllBuckets bool   `cbor:"11,keyasint,omitempty"`
	Sealed     sealed `cbor:"12,keyasint,omitempty"`

	// opened spares the requests that share a record its unsealing, which takes a fifth of a HEAD's time.
	opened atomic.Pointer[string]
}

// instant is nanoseconds since 1970.
type instant int64

// moment is the present. What has expired goes by earliest, and stamps by latest.
type moment struct{ earliest, latest instant }

func (s *Store) now() moment {
	span := s.Clock.Now()
	return moment{instant(span.Earliest.UnixNano()), instant(span.Latest.UnixNano())}
}

func (i instant) time() time.Time { return time.Unix(0, int64(i)).UTC() }

type digest [md5.Size]byte

func (d digest) etag(parts int) string {
	text := hex.AppendEncode(make([]byte, 0, 40), d[:])
	if parts > 0 {
		text = strconv.AppendInt(append(text, '-'), int64(parts), 10)
	}
	return string(text)
}
