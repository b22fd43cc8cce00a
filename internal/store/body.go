package store

import (
	"bytes"
	"context"
	"crypto/md5"
	"fmt"
	"hash"
	"io"

	"torpor/internal/crypt"
	"torpor/offload"
	"torpor/pool"
)

// Body is the bytes of an object or a part.
type Body struct {
	// Reader is read until io.EOF. It must fail instead of ending if the
	// body's signature or checksum is wrong.
	Reader io.Reader
	// Size is the declared length, or -1.
	Size int64
	// MD5 is the declared Content-MD5, or nil.
	MD5 []byte
	// Checksum, if not nil, is called once Reader has ended. It returns the
	// checksum that Reader verified, or the zero Checksum.
	Checksum func() Checksum
}

// content is a body that is written and checked, but not yet visible.
type content struct {
	blob     *offload.Blob // nil if the body is empty
	salt     []byte        // nil unless the blob is encrypted
	size     int64
	digest   digest
	checksum checksumRecord
}

// receive writes body to a blob. The caller closes the content after its Update.
func (s *Store) receive(ctx context.Context, family pool.Family, owner pool.Owner, secret *dataKey, body Body) (*content, error) {
	c := new(content)
	in := &bodyReader{body: body, md5: md5.New()}
	var err error
	switch {
	case body.Size == 0:
		// No blob is needed, but the verdict on the body comes only at its end.
		_, err = io.Copy(io.Discard, in)
	case secret.encrypts():
		var key crypt.Key
		key, c.salt = secret.key.NewBlobKey()
		size := body.Size
		if size > 0 {
			size = crypt.StoredSize(size)
		}
		owner.Encrypted = true
		c.blob, err = s.journal.WriteBlob(ctx, family, owner, size, key.Encrypt(in))
	default:
		c.blob, err = s.journal.WriteBlob(ctx, family, owner, body.Size, in)
	}
	if err != nil {
		return nil, err
	}
	c.size, c.digest = in.size, secret.mask(digest(in.md5.Sum(nil)))
	if c.checksum, err = body.checksum(); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (b *Body) checksum() (checksumRecord, error) {
	if b.Checksum == nil {
		return checksumRecord{}, nil
	}
	c := b.Checksum()
	if c.Algorithm == 0 {
		return checksumRecord{}, nil
	}
	if sum := c.Algorithm.New(); sum == nil || sum.Size() != len(c.Value) || c.Composite {
		return checksumRecord{}, fmt.Errorf("%w: not a %v of a body", ErrInvalidChecksum, c.Algorithm)
	}
	return checksumRecord(c), nil
}

// adopt returns the content's extents, which hold their references.
func (c *content) adopt(tx *offload.Tx) []extent {
	if c.size > 0 {
		tx.Adopt(c.blob)
	}
	return c.extents()
}

func (c *content) extents() []extent {
	if c.size == 0 {
		return nil
	}
	return []extent{{Blob: c.blob.ID(), Length: c.size, Salt: c.salt}}
}

func (c *content) close() {
	if c.blob != nil {
		c.blob.Close()
	}
}

// bodyReader fails instead of ending if a body is not as declared.
type bodyReader struct {
	body Body
	md5  hash.Hash
	size int64
	// err is kept, because io.ReadFull drops an error that comes with a full buffer.
	err error
}

func (r *bodyReader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.body.Reader.Read(p)
	r.md5.Write(p[:n])
	r.size += int64(n)
	ended := err == io.EOF // a wrapped EOF is a failure, not an end
	switch declared := r.body.Size; {
	case declared >= 0 && (r.size > declared || ended && r.size < declared):
		n, err = 0, ErrBodySize
	case ended && r.body.MD5 != nil && !bytes.Equal(r.body.MD5, r.md5.Sum(nil)):
		n, err = 0, ErrBadDigest
	}
	r.err = err
	return n, err
}
