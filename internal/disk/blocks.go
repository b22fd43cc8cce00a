package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"sync"
	"syscall"

	"github.com/cespare/xxhash/v2"
)

// A checked file is stored as blocks that each end in a checksum. "Raw" bytes
// are the blocks as stored; "content" is what is left without the checksums.
const (
	BlockSize = 64 << 10
	// Stride is how much is read or written at once.
	Stride = 16 * BlockSize

	sumSize      = 8
	blockContent = BlockSize - sumSize
	magic        = "TORPOR01"
	footerSize   = 4 + len(magic)
)

// ErrDamaged means that stored bytes are not the ones that were written.
var ErrDamaged = errors.New("damaged data")

// IsDamage reports whether a read failed because of what is, or is not, on the
// disk, rather than for want of memory or descriptors.
func IsDamage(err error) bool {
	// ext4 and XFS report their own damaged structures with the last two.
	damage := []error{ErrDamaged, fs.ErrNotExist, syscall.EIO, syscall.EUCLEAN, syscall.EBADMSG}
	return slices.ContainsFunc(damage, func(kind error) bool { return errors.Is(err, kind) })
}

var strides = sync.Pool{New: func() any { return new([Stride]byte) }}

// GetStride lends a buffer, to be returned with PutStride.
func GetStride() *[Stride]byte { return strides.Get().(*[Stride]byte) }

// PutStride takes back a buffer from GetStride.
func PutStride(b *[Stride]byte) { strides.Put(b) }

// Sum is the checksum of every Torpor format.
func Sum(seed uint64, parts ...[]byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(seed)
	for _, p := range parts {
		_, _ = d.Write(p)
	}
	return d.Sum64()
}

// RawSize is the stored size of a file with so much content.
func RawSize(content int64) int64 {
	return content + (content+blockContent-1)/blockContent*sumSize
}

// ContentSize is the inverse of RawSize.
func ContentSize(raw int64) int64 {
	return max(0, raw-(raw+BlockSize-1)/BlockSize*sumSize)
}

// Ending returns the content that follows a file's body.
func Ending(trailer []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(trailer, uint32(len(trailer))), magic...)
}

func blockSeed(name string, off int64) uint64 {
	return xxhash.Sum64String(path.Base(name)) + uint64(off/BlockSize)
}

func sealBlock(block []byte, seed uint64) {
	end := len(block) - sumSize
	binary.LittleEndian.PutUint64(block[end:], Sum(seed, block[:end]))
}

// Seal fills raw with the blocks of file name that start at off, taking their
// content from r.
func Seal(name string, raw []byte, off int64, r io.Reader) error {
	for seed := blockSeed(name, off); len(raw) > 0; seed++ {
		block := raw[:min(len(raw), BlockSize)]
		if _, err := io.ReadFull(r, block[:len(block)-sumSize]); err != nil {
			return err
		}
		sealBlock(block, seed)
		raw = raw[len(block):]
	}
	return nil
}

// Verify checks that raw is the blocks of file name that start at off.
func Verify(name string, raw []byte, off int64) error {
	for seed := blockSeed(name, off); len(raw) > 0; seed++ {
		block := raw[:min(len(raw), BlockSize)]
		end := len(block) - sumSize
		if end <= 0 || binary.LittleEndian.Uint64(block[end:]) != Sum(seed, block[:end]) {
			return fmt.Errorf("%s has a wrong checksum at byte %d: %w", name, off, ErrDamaged)
		}
		raw, off = raw[len(block):], off+BlockSize
	}
	return nil
}

// BlockWriter turns content into a checked file.
type BlockWriter struct {
	w    io.Writer
	seed uint64
	buf  *[Stride]byte
	used int
}

// NewBlockWriter writes the raw bytes of file name to w.
func NewBlockWriter(w io.Writer, name string) *BlockWriter {
	return &BlockWriter{w: w, seed: blockSeed(name, 0), buf: GetStride()}
}

// Write appends to the file's body.
func (b *BlockWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		end := b.used - b.used%BlockSize + blockContent
		n := copy(b.buf[b.used:end], rest)
		b.used, rest = b.used+n, rest[n:]
		if b.used == end {
			b.endBlock()
		}
		if b.used == Stride {
			b.used = 0
			if _, err := b.w.Write(b.buf[:]); err != nil {
				return 0, err
			}
		}
	}
	return len(p), nil
}

func (b *BlockWriter) endBlock() {
	start := b.used - b.used%BlockSize
	b.used += sumSize
	sealBlock(b.buf[start:b.used], b.seed)
	b.seed++
}

// Finish writes the trailer and all that is buffered. The writer is then spent.
func (b *BlockWriter) Finish(trailer []byte) error {
	defer PutStride(b.buf)
	if _, err := b.Write(Ending(trailer)); err != nil {
		return err
	}
	if b.used%BlockSize != 0 {
		b.endBlock()
	}
	_, err := b.w.Write(b.buf[:b.used])
	return err
}
