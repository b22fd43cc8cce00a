package crypt

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/minio/sio"
)

// A blob is a row of packages, each of which can be decrypted alone. All but the last are full.
const (
	PayloadSize = 64 << 10
	PackageSize = PayloadSize + overhead
	overhead    = 32
)

// StoredSize is the length of size bytes, once encrypted.
func StoredSize(size int64) int64 {
	return size + (size+PayloadSize-1)/PayloadSize*overhead
}

// Packages returns the stored range that holds length bytes from offset, of a
// blob whose plaintext has size bytes.
func Packages(offset, length, size int64) (storedOffset, storedLength int64) {
	start := offset / PayloadSize * PackageSize
	end := (offset + length + PayloadSize - 1) / PayloadSize * PackageSize
	return start, min(end, StoredSize(size)) - start
}

// Encrypt returns the ciphertext of plain. A key must encrypt only one stream.
func (k Key) Encrypt(plain io.Reader) io.Reader {
	source := &source{plain: plain}
	return &encrypter{source, must(sio.EncryptReader(source, k.config(0)))}
}

// EncryptTo is Encrypt for a writer. Close writes the last package.
func (k Key) EncryptTo(w io.Writer) io.WriteCloser { return must(sio.EncryptWriter(w, k.config(0))) }

// Decrypt decrypts in place the whole packages p, which were stored at offset,
// and returns their plaintext and its offset.
func (k Key) Decrypt(p []byte, offset int64) (plain []byte, plainOffset int64, err error) {
	size, err := sio.DecryptedSize(uint64(len(p)))
	if err != nil || offset < 0 || offset%PackageSize != 0 {
		return nil, 0, fmt.Errorf("the %d encrypted bytes at %d are not whole packages", len(p), offset)
	}
	first := offset / PackageSize
	// sio copies each package before it opens it, and the plaintext is the shorter.
	r := must(sio.DecryptReader(bytes.NewReader(p), k.config(uint32(first))))
	if _, err := io.ReadFull(r, p[:size]); err != nil {
		return nil, 0, fmt.Errorf("decrypting the bytes at %d: %w", offset, err)
	}
	return p[:size], first * PayloadSize, nil
}

func (k Key) config(sequence uint32) sio.Config {
	return sio.Config{MinVersion: sio.Version20, MaxVersion: sio.Version20, Key: k[:], SequenceNumber: sequence}
}

var errSource = errors.New("the plaintext failed")

// source hides its errors from sio, which takes io.ErrUnexpectedEOF, a body
// that was cut short, for a clean end.
type source struct {
	plain io.Reader
	err   error
}

func (s *source) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, err = s.plain.Read(p)
		if err == nil || err == io.EOF { // Only the bare value is a clean end.
			return n, err
		}
		s.err = err
	}
	return 0, errSource
}

type encrypter struct {
	source *source
	cipher io.Reader
}

func (e *encrypter) Read(p []byte) (int, error) {
	n, err := e.cipher.Read(p)
	if errors.Is(err, errSource) {
		return 0, e.source.err
	}
	return n, err
}
