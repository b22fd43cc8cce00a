package sigv4

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"strconv"
	"strings"

	"torpor/s3api/internal/s3err"
)

const (
	emptySHA256 = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

	maxLine = 4096
	// A trailer, its signature, and the blank lines that clients scatter around them.
	maxTrailerLines = 8
)

// chunkReader decodes aws-chunked: "SIZE[;chunk-signature=HEX]\r\nDATA\r\n" until a size of 0, then the trailer.
type chunkReader struct {
	raw  *bufio.Reader
	body *Body

	chain         *chain // nil if chunks are not signed
	hash          hash.Hash
	signedTrailer bool

	left      int64 // of the current chunk
	signature string
	err       error
}

func newChunkReader(b *Body) *chunkReader {
	return &chunkReader{raw: bufio.NewReaderSize(b.Reader, maxLine), body: b}
}

func (c *chunkReader) Read(p []byte) (n int, err error) {
	if c.err == nil {
		n, c.err = c.read(p)
	}
	return n, c.err
}

func (c *chunkReader) read(p []byte) (int, error) {
	if c.left == 0 {
		if err := c.openChunk(); err != nil {
			return 0, err
		}
	}
	n, err := c.raw.Read(p[:min(int64(len(p)), c.left)])
	if err != nil {
		return 0, cutShort(err)
	}
	if c.chain != nil {
		c.hash.Write(p[:n])
	}
	if c.left -= int64(n); c.left == 0 {
		if err := c.closeChunk(); err != nil {
			return 0, err
		}
	}
	return n, nil
}

// openChunk returns io.EOF once the last chunk and the trailer have proved good.
func (c *chunkReader) openChunk() error {
	line, err := c.line()
	if err != nil {
		return cutShort(err)
	}
	digits, extension, _ := strings.Cut(line, ";")
	size, err := strconv.ParseUint(digits, 16, 63)
	if err != nil {
		return s3err.IncompleteBody.With("A chunk of the aws-chunked body does not start with its size.")
	}
	c.left, c.signature = int64(size), strings.TrimPrefix(extension, "chunk-signature=")
	if size > 0 {
		return nil
	}
	if err := c.checkChunk(); err != nil {
		return err
	}
	if err := c.readTrailer(); err != nil {
		return err
	}
	return io.EOF
}

func (c *chunkReader) closeChunk() error {
	line, err := c.line()
	if err != nil {
		return cutShort(err)
	}
	if line != "" {
		return s3err.IncompleteBody.With("A chunk of the aws-chunked body is longer than its size says.")
	}
	return c.checkChunk()
}

func (c *chunkReader) checkChunk() error {
	if c.chain == nil {
		return nil
	}
	sum := hex.EncodeToString(c.hash.Sum(nil))
	c.hash.Reset()
	return c.chain.extend(c.signature, algorithm+"-PAYLOAD", emptySHA256+"\n"+sum)
}

func (c *chunkReader) readTrailer() error {
	var trailer, signature string
	for lines := 0; ; lines++ {
		line, err := c.line()
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		name, value, _ := strings.Cut(line, ":")
		name, value = strings.ToLower(name), strings.TrimSpace(value)
		switch {
		case lines > maxTrailerLines:
			return s3err.MalformedTrailer
		case line == "":
		case name == "x-amz-trailer-signature" && c.signedTrailer && signature == "":
			signature = value
		case name == c.body.TrailerName && name != "" && trailer == "":
			trailer = value
		default:
			return s3err.MalformedTrailer
		}
		if err != nil {
			return c.acceptTrailer(trailer, signature)
		}
	}
}

func (c *chunkReader) acceptTrailer(value, signature string) error {
	var signed string
	if c.body.TrailerName != "" {
		if value == "" {
			return s3err.MalformedTrailer
		}
		signed = c.body.TrailerName + ":" + value + "\n"
	}
	if c.signedTrailer {
		sum := sha256.Sum256([]byte(signed))
		if err := c.chain.extend(signature, algorithm+"-TRAILER", hex.EncodeToString(sum[:])); err != nil {
			return err
		}
	}
	c.body.Trailer = value
	return nil
}

func (c *chunkReader) line() (string, error) {
	line, err := c.raw.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", s3err.IncompleteBody.With("The aws-chunked body has a line of more than %d bytes outside its chunks.", maxLine)
	}
	return strings.TrimSuffix(strings.TrimSuffix(string(line), "\n"), "\r"), err
}

// cutShort keeps the end of the connection from passing for the end of the content.
func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return s3err.IncompleteBody.With("The aws-chunked body ends before its last chunk.")
	}
	return err
}
