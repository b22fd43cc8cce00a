package s3api

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"hash"
	"io"
	"net/http"
	"strings"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv4"
)

const maxContent = 5 << 30

// checkedBody is a request's body, which fails instead of ending unless its signature, length and checksum are as declared.
type checkedBody struct {
	signed *sigv4.Body
	md5    []byte // for the reader to check, since the store computes an MD5 anyway

	limit    int64
	tooLarge s3err.Error
	size     int64

	algorithm objects.Algorithm
	hash      hash.Hash // nil without an algorithm
	declared  []byte    // nil if it is in the trailer, or if the client sent none

	err error
}

func (r *request) openBody(limit int64, tooLarge s3err.Error) (*checkedBody, error) {
	signed, err := r.signature.Body(&r.wire, r.header, r.raw.ContentLength)
	if err != nil {
		return nil, err
	}
	if signed.Size > limit {
		return nil, tooLarge
	}
	b := &checkedBody{signed: signed, limit: limit, tooLarge: tooLarge}
	if b.md5, err = declaredMD5(r.header); err != nil {
		return nil, err
	}
	if signed.TrailerName != "" {
		name, ok := strings.CutPrefix(signed.TrailerName, "x-amz-checksum-")
		if b.algorithm, _ = objects.ParseAlgorithm(name); !ok || b.algorithm == 0 {
			return nil, lacks("the trailer " + signed.TrailerName)
		}
		b.hash = b.algorithm.New()
	}
	return b, nil
}

// declaredMD5 returns nil if the client sent none.
func declaredMD5(header http.Header) ([]byte, error) {
	values := header["Content-Md5"]
	if values == nil {
		return nil, nil
	}
	sum, err := base64.StdEncoding.DecodeString(strings.Join(values, ","))
	if err != nil || len(sum) != md5.Size {
		return nil, s3err.InvalidDigest
	}
	return sum, nil
}

// expectChecksum takes the body's checksum from header. If the client sent
// none, one is still computed: with the algorithm that it names, or else with fallback.
func (b *checkedBody) expectChecksum(header http.Header, fallback objects.Algorithm) error {
	algorithm, text, err := checksumHeader(header)
	switch {
	case err != nil:
		return err
	case algorithm != 0 && b.algorithm != 0:
		return errTwoChecksums
	case b.algorithm != 0:
		return nil
	case algorithm != 0:
		var declared objects.Checksum
		declared, err = parseChecksum(algorithm, text)
		b.declared = declared.Value
	default:
		algorithm, err = parseAlgorithm(cmp.Or(header.Get("X-Amz-Sdk-Checksum-Algorithm"), header.Get(algorithmHeader)))
	}
	b.algorithm = cmp.Or(algorithm, fallback)
	b.hash = b.algorithm.New()
	return err
}

func (b *checkedBody) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.signed.Read(p)
	if b.hash != nil {
		b.hash.Write(p[:n])
	}
	if b.size += int64(n); b.size > b.limit {
		err = b.tooLarge
	} else if errors.Is(err, io.EOF) {
		err = cmp.Or(b.verify(), io.EOF)
	}
	b.err = err
	return n, err
}

func (b *checkedBody) verify() error {
	if b.signed.Size >= 0 && b.size != b.signed.Size {
		return s3err.IncompleteBody
	}
	if b.signed.TrailerName != "" {
		declared, err := parseChecksum(b.algorithm, b.signed.Trailer)
		if err != nil {
			return err
		}
		b.declared = declared.Value
	}
	if b.declared != nil && !bytes.Equal(b.declared, b.hash.Sum(nil)) {
		return s3err.BadDigest.With("The body does not match its %v. Send it again.", b.algorithm)
	}
	return nil
}

func (b *checkedBody) checksum() objects.Checksum {
	if b.hash == nil {
		return objects.Checksum{}
	}
	return objects.Checksum{Algorithm: b.algorithm, Value: b.hash.Sum(nil)}
}

// content returns the bytes of an object or a part, unread, so that a refusal comes before "100 Continue".
func (r *request) content(fallback objects.Algorithm) (objects.Body, error) {
	if r.raw.ContentLength == 0 && r.header["Content-Length"] == nil {
		return objects.Body{}, s3err.MissingContentLength
	}
	b, err := r.openBody(maxContent, s3err.EntityTooLarge)
	if err != nil {
		return objects.Body{}, err
	}
	if err := b.expectChecksum(r.header, fallback); err != nil {
		return objects.Body{}, err
	}
	return objects.Body{Reader: b, Size: b.signed.Size, MD5: b.md5, Checksum: b.checksum}, nil
}

// readDocument fills r.document.
func (s *server) readDocument(r *request, kind bodyKind) error {
	b, err := r.openBody(maxDocument, s3err.MaxMessageLengthExceeded)
	if err != nil {
		return err
	}
	if kind != partList {
		if err := b.expectChecksum(r.header, 0); err != nil {
			return err
		}
	}
	var document []byte
	if r.raw.ContentLength == 0 {
		_, err = io.Copy(io.Discard, b) // The checks still run, but a GET or a HEAD needs no buffer.
	} else {
		document, err = s.receiveDocument(r, b)
	}
	if err != nil {
		return err
	}
	if b.md5 != nil && [md5.Size]byte(b.md5) != md5.Sum(document) {
		return s3err.BadDigest
	}
	r.document = document
	return nil
}

// receiveDocument takes a share only for a body that has proved to be large. If others have
// all the shares, it goes by way of a hot disk, since they may have stalled.
func (s *server) receiveDocument(r *request, b *checkedBody) ([]byte, error) {
	head, err := io.ReadAll(io.LimitReader(b, freeTransit+1))
	if err != nil || len(head) <= freeTransit {
		return head, err
	}
	size := b.signed.Size
	if size < 0 {
		size = maxDocument
	}
	if !r.inbound.tryTake(s.budgets.transit, size) {
		return s.objects.Spool(io.MultiReader(bytes.NewReader(head), b), size, func(size int64) error {
			r.memory.document = size
			return r.memory.take(r.context(), s.budgets.documents, documentCost(size))
		})
	}
	document := bytes.NewBuffer(append(make([]byte, 0, size+bytes.MinRead), head...))
	_, err = document.ReadFrom(b)
	return document.Bytes(), err
}
