package sigv4

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"net/http"
	"strconv"
	"strings"

	"torpor/s3api/internal/s3err"
)

const (
	payloadHeader = "X-Amz-Content-Sha256"

	unsignedPayload          = "UNSIGNED-PAYLOAD"
	unsignedChunksAndTrailer = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
	signedChunks             = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
	signedChunksAndTrailer   = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER"
)

// Body is a request's content without its framing. To keep memory bounded, it hands bytes
// over before their signature is checked: they may be acted on only once Read has returned io.EOF.
type Body struct {
	io.Reader
	// Size is the length that the request declares, or -1. The reader does not enforce it.
	Size int64
	// TrailerName is the declared trailer's name in lower case, or empty.
	TrailerName string
	// Trailer is the trailer's value, once Read has returned io.EOF.
	Trailer string
}

// Body wraps raw, the body of the request that s signs, which had the given header and Content-Length.
func (s Signature) Body(raw io.Reader, header http.Header, length int64) (*Body, error) {
	b := &Body{Reader: raw, Size: length, TrailerName: strings.ToLower(header.Get("X-Amz-Trailer"))}
	if b.TrailerName != "" && s.payload != unsignedChunksAndTrailer && s.payload != signedChunksAndTrailer {
		return nil, s3err.InvalidRequest.With("x-amz-trailer needs an x-amz-content-sha256 that ends in -TRAILER.")
	}
	switch s.payload {
	case "", unsignedPayload:
		return b, nil
	case unsignedChunksAndTrailer, signedChunks, signedChunksAndTrailer:
		return b, s.unchunk(b, header)
	}
	want, err := hex.DecodeString(s.payload)
	if err != nil || len(want) != sha256.Size {
		return nil, s3err.InvalidArgument.With("x-amz-content-sha256 must be a SHA-256 in hex, %s, %s, %s or %s.",
			unsignedPayload, unsignedChunksAndTrailer, signedChunks, signedChunksAndTrailer)
	}
	b.Reader = &hashedReader{raw: raw, hash: sha256.New(), want: want}
	return b, nil
}

func (s Signature) unchunk(b *Body, header http.Header) error {
	b.Size = -1
	if text := header.Get("X-Amz-Decoded-Content-Length"); text != "" {
		size, err := strconv.ParseUint(text, 10, 63)
		if err != nil {
			return s3err.InvalidArgument.With("x-amz-decoded-content-length must be a number of bytes.")
		}
		b.Size = int64(size)
	}
	chunks := newChunkReader(b)
	if s.payload != unsignedChunksAndTrailer {
		if s.chain.key == nil {
			return s3err.InvalidRequest.With("Signed chunks need a request that is signed with Signature Version 4.")
		}
		chunks.chain, chunks.hash = &s.chain, sha256.New()
		chunks.signedTrailer = s.payload == signedChunksAndTrailer
	}
	b.Reader = chunks
	return nil
}

type hashedReader struct {
	raw  io.Reader
	hash hash.Hash
	want []byte
}

func (h *hashedReader) Read(p []byte) (int, error) {
	n, err := h.raw.Read(p)
	h.hash.Write(p[:n])
	if errors.Is(err, io.EOF) && !bytes.Equal(h.hash.Sum(nil), h.want) {
		return 0, s3err.XAmzContentSHA256Mismatch
	}
	return n, err
}
