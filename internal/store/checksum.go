package store

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"hash/crc32"
	"strings"

	"github.com/minio/crc64nvme"
)

// Algorithm is one of S3's checksum algorithms, or 0 for none. Its numbers are stored.
type Algorithm uint8

// The algorithms.
const (
	CRC32     Algorithm = 1
	CRC32C    Algorithm = 2
	CRC64NVME Algorithm = 3
	SHA1      Algorithm = 4
	SHA256    Algorithm = 5
)

// ParseAlgorithm finds an algorithm by its name in S3, in any case.
func ParseAlgorithm(name string) (Algorithm, bool) {
	for a := CRC32; a <= SHA256; a++ {
		if strings.EqualFold(name, a.String()) {
			return a, true
		}
	}
	return 0, false
}

// String returns S3's name for a, or "" for none.
func (a Algorithm) String() string {
	switch a {
	case CRC32:
		return "CRC32"
	case CRC32C:
		return "CRC32C"
	case CRC64NVME:
		return "CRC64NVME"
	case SHA1:
		return "SHA1"
	case SHA256:
		return "SHA256"
	}
	return ""
}

// New returns a hash whose Sum is a Checksum's Value, or nil for none.
func (a Algorithm) New() hash.Hash {
	switch a {
	case CRC32:
		return crc32.NewIEEE()
	case CRC32C:
		return crc32.New(crc32.MakeTable(crc32.Castagnoli))
	case CRC64NVME:
		return crc64nvme.New()
	case SHA1:
		return sha1.New()
	case SHA256:
		return sha256.New()
	}
	return nil
}

// crc returns the zero crc if a is not a CRC.
func (a Algorithm) crc() crc {
	switch a {
	case CRC32:
		return crc{bits: 32, polynomial: crc32.IEEE}
	case CRC32C:
		return crc{bits: 32, polynomial: crc32.Castagnoli}
	case CRC64NVME:
		return crc{bits: 64, polynomial: 0x9a6c9329ac4bc9b5}
	default:
		return crc{}
	}
}

// Checksum is the checksum that S3 clients send and verify. The zero Checksum is none.
type Checksum struct {
	Algorithm Algorithm
	Value     []byte
	// Composite says that Value sums the parts' values, not the object's bytes.
	Composite bool
}

func (c Checksum) matches(stored checksumRecord) bool {
	return c.Algorithm == stored.Algorithm && bytes.Equal(c.Value, stored.Value)
}

// combine gives an object the kind of checksum that its upload asked for. It
// gives none if a part has none, as one that an earlier release copied may.
func combine(kind checksumRecord, parts []objectPartRecord) checksumRecord {
	for _, part := range parts {
		if part.Checksum == nil {
			return checksumRecord{}
		}
	}
	if !kind.Composite {
		kind.Value = kind.Algorithm.crc().concatenate(parts)
		return kind
	}
	sum := kind.Algorithm.New()
	for _, part := range parts {
		sum.Write(part.Checksum)
	}
	kind.Value = sum.Sum(nil)
	return kind
}

// crc is arithmetic modulo a CRC's polynomial. As in the CRC itself, the bits
// are reflected: the highest is the coefficient of x⁰.
type crc struct {
	bits       int
	polynomial uint64
}

// concatenate finds the CRC of the parts' bytes from their CRCs alone, by
// crc(a+b) = crc(a)·x^(8·len(b)) xor crc(b). That holds because these CRCs
// start from the same value that they finally xor with.
func (c crc) concatenate(parts []objectPartRecord) []byte {
	var sum uint64
	size, shift := int64(0), c.one()
	for _, part := range parts {
		if part.Size != size {
			size, shift = part.Size, c.shift(part.Size)
		}
		var value uint64
		for _, b := range part.Checksum {
			value = value<<8 | uint64(b)
		}
		sum = c.multiply(sum, shift) ^ value
	}
	return binary.BigEndian.AppendUint64(nil, sum)[8-c.bits/8:]
}

func (c crc) one() uint64 { return 1 << (c.bits - 1) }

// shift returns x^(8·size).
func (c crc) shift(size int64) uint64 {
	power, square := c.one(), c.one()>>8
	for ; size > 0; size >>= 1 {
		if size&1 != 0 {
			power = c.multiply(power, square)
		}
		square = c.multiply(square, square)
	}
	return power
}

func (c crc) multiply(a, b uint64) (product uint64) {
	for bit := c.one(); bit != 0; bit >>= 1 {
		if a&bit != 0 {
			product ^= b
		}
		b = b>>1 ^ (b&1)*c.polynomial
	}
	return product
}
