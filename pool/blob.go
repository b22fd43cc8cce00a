package pool

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"time"
)

// BlobID names a blob: immutable bytes, of which objects are made.
type BlobID [16]byte

// Family is the first half of a BlobID. Blobs of one family, such as the parts
// of an upload, share a home disk.
type Family [8]byte

// NewFamily returns a random family that sorts beside others of the same second.
// So the records of new blobs lie together in the index, and writing them costs
// no more in a large pool than in a small one.
func NewFamily() Family {
	var f Family
	binary.BigEndian.PutUint16(f[:], uint16(time.Now().Unix()))
	_, _ = rand.Read(f[2:]) // Documented never to fail.
	return f
}

// NewBlob returns a random ID in the family.
func (f Family) NewBlob() BlobID {
	var id BlobID
	_, _ = rand.Read(id[copy(id[:], f[:]):])
	return id
}

func (id BlobID) family() Family { return Family(id[:len(Family{})]) }

func (id BlobID) String() string { return hex.EncodeToString(id[:]) }

// Owner is the object that a blob was written for. It guides placement and
// salvage, and goes stale when the object is copied or deleted.
type Owner struct {
	Bucket string `cbor:"1,keyasint,omitempty"`
	Key    string `cbor:"2,keyasint,omitempty"`
	// Part is 0 for a whole object.
	Part      int  `cbor:"3,keyasint,omitempty"`
	Encrypted bool `cbor:"4,keyasint,omitempty"`
	// Edit says that the blob has changes to a file, whose places only the catalogue knows.
	Edit bool `cbor:"5,keyasint,omitempty"`
}

// Piece is a range of a blob. A pack's trailer lists its pieces.
type Piece struct {
	Blob   BlobID `cbor:"1,keyasint"`
	Offset int64  `cbor:"2,keyasint,omitempty"`
	Length int64  `cbor:"3,keyasint"`
	Owner  Owner  `cbor:"4,keyasint"`
	// Size is the whole blob's, or 0 while that is unknown.
	Size int64 `cbor:"5,keyasint,omitempty"`
	Time int64 `cbor:"6,keyasint,omitempty"`
}

func (p Piece) end() int64 { return p.Offset + p.Length }

// split cuts the piece after n bytes.
func (p Piece) split(n int64) (head, tail Piece) {
	head, tail = p, p
	head.Length = n
	tail.Offset, tail.Length = p.Offset+n, p.Length-n
	return head, tail
}
