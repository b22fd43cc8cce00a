package importer

import (
	"bytes"
	"crypto/md5"
	"encoding"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"
)

var errMismatch = errors.New("the source sent bytes that do not match")

// An etagMismatch has the MD5s of what was read: one of the whole, or one of each part.
type etagMismatch struct{ read []string }

func (*etagMismatch) Unwrap() error { return errMismatch }

func (*etagMismatch) Error() string {
	return errMismatch.Error() + " its ETag: check the object there. If that store's ETags are not MD5s, use --ignore-etags"
}

// A sum is what the source says of some bytes.
type sum struct {
	// header carries it in S3. It is empty for an MD5 that was taken from the ETag.
	header string
	hasher func() hash.Hash
	value  []byte
}

// etagSum returns the MD5 that an ETag looks like.
func etagSum(etag string) (s sum, ok bool) {
	value, err := hex.DecodeString(etag)
	return sum{hasher: md5.New, value: value}, err == nil && len(value) == md5.Size
}

// headerSums returns a reply's checksum, of those kinds that Torpor can store too. A composite
// one is a checksum of the parts' checksums, and says nothing of the bytes by itself.
func headerSums(header http.Header) (sums []sum, composite bool) {
	for _, kind := range []minio.ChecksumType{minio.ChecksumSHA256, minio.ChecksumSHA1, minio.ChecksumCRC64NVME, minio.ChecksumCRC32C, minio.ChecksumCRC32} {
		text := header.Get(kind.Key())
		if strings.Contains(text, "-") {
			return nil, true
		}
		if value, err := base64.StdEncoding.DecodeString(text); err == nil && len(value) == kind.RawByteLen() {
			return []sum{{kind.Key(), kind.Hasher, value}}, false
		}
	}
	return nil, false
}

// multipartETag is the ETag that S3 gives to parts with these ETags.
func multipartETag(etags []string) string {
	digest := md5.New()
	for _, etag := range etags {
		s, _ := etagSum(etag)
		digest.Write(s.value)
	}
	return fmt.Sprintf("%x-%d", digest.Sum(nil), len(etags))
}

// checks are sums under way.
type checks []check

type check struct {
	sum
	hash.Hash
}

func startChecks(sums []sum) (all checks) {
	for _, s := range sums {
		all = append(all, check{s, s.hasher()})
	}
	return all
}

func (all checks) Write(p []byte) (int, error) {
	for _, c := range all {
		c.Write(p)
	}
	return len(p), nil
}

// mark returns a function that undoes every later Write, so that a part can be sent again.
func (all checks) mark() (rewind func() error, err error) {
	type resumable interface {
		encoding.BinaryMarshaler
		encoding.BinaryUnmarshaler
	}
	states := map[resumable][]byte{}
	for _, c := range all {
		h, ok := c.Hash.(resumable)
		if !ok {
			return nil, fmt.Errorf("can't save the state of a %T", c.Hash)
		}
		if states[h], err = h.MarshalBinary(); err != nil {
			return nil, err
		}
	}
	return func() (err error) {
		for h, state := range states {
			err = errors.Join(err, h.UnmarshalBinary(state))
		}
		return err
	}, nil
}

func (all checks) verify() error {
	for _, c := range all {
		switch {
		case bytes.Equal(c.Sum(nil), c.value):
		case c.header == "":
			return &etagMismatch{[]string{hex.EncodeToString(c.Sum(nil))}}
		default:
			return fmt.Errorf("%w its %s: check the object there", errMismatch, c.header)
		}
	}
	return nil
}
