package replication

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"sync"

	"github.com/minio/minio-go/v7"

	"torpor/internal/store"
	"torpor/pool"
)

const contentMD5 = "Content-Md5"

// An upload sends the bytes of one version. Each request has a Content-MD5, and is streamed.
type upload struct {
	target *target
	outbox *store.Outbox
	entry  *store.OutboxEntry
	source *store.Reader
	// object is the source's, as the target is to have it.
	object store.Object
	// origin, if not empty, is a key under which the target may have the bytes, and originETag is theirs there.
	origin, originETag string
	// trip is the context of requests, and reading that of the source.
	trip    *trip
	reading context.Context
}

// run sends the object in its own parts. If the target will not have those, it sends it in plain ones.
func (u *upload) run() error {
	sent, err := u.resume()
	if err != nil {
		return err
	}
	own, plain := partsOf(u.object), plainParts(u.object.Size)
	resumesPlain := !fit(sent, own) && fit(sent, plain)
	if resumesPlain || u.target.wantsEqualParts.Load() && !areEqual(own) {
		return u.put(plain, sent)
	}
	if err := u.put(own, sent); !mayBeAboutSizes(err) || slices.Equal(own, plain) {
		return err
	}
	if err := u.abandon(); err != nil {
		return err
	}
	if err = u.put(plain, nil); err == nil && !areEqual(own) {
		u.target.wantsEqualParts.Store(true)
	}
	return err
}

// put goes on after the parts that were sent, if those are of the same cut.
func (u *upload) put(parts []store.Range, sent map[int]minio.ObjectPart) (err error) {
	if parts == nil {
		if err := u.abandon(); err != nil {
			return err
		}
		return u.putWhole()
	}
	// Each part is read twice, since its MD5 goes before it and it may not fit in memory.
	sums := make([][]byte, len(parts))
	if sent == nil || !fit(sent, parts) {
		// The ETag that the target will give goes in a note, and so before any part.
		etag := md5.New()
		for i, span := range parts {
			if sums[i], err = u.hash(span); err != nil {
				return err
			}
			etag.Write(sums[i])
		}
		if sent, err = nil, u.begin(fmt.Sprintf("%x-%d", etag.Sum(nil), len(parts))); err != nil {
			return err
		}
	}
	return u.putParts(parts, sent, func(number int, span store.Range) (minio.ObjectPart, error) {
		return u.putPart(number, span, sums[number-1])
	})
}

// putWhole sends the MD5 that was taken when the object came in, so the target checks the whole way.
func (u *upload) putWhole() error {
	t, o := u.target, u.object
	whole := store.Range{Length: o.Size}
	// What was refused for its headers, as for tags by a store that has none, is refused again without its bytes.
	if u.entry.Queue == store.Refused && len(o.Tags)+len(o.Metadata.User) > 0 {
		if _, err := t.probeWith(u.trip, probeKey, headerOf(o)); err != nil {
			return err
		}
	}
	sum, err := hex.DecodeString(o.ETag)
	if err != nil { // It is the ETag of a multipart object, or of an edited file.
		if sum, err = u.hash(whole); err != nil {
			return err
		}
		o = noted(o, hex.EncodeToString(sum))
	}
	request := t.request(http.MethodPut, o.Key, "")
	request.Header = headerOf(o)
	request.Header.Set(contentMD5, base64.StdEncoding.EncodeToString(sum))
	return u.read(whole, func(body io.Reader) error {
		request.Body, request.Size = body, o.Size
		reply, err := t.conn.Call(u.trip, request, nil)
		if err == nil && reply.Get("ETag") == "" { // A proxy's page of apology may come with 200.
			err = errors.New("the reply has no ETag: is this an S3 store?")
		}
		return err
	})
}

func (u *upload) putParts(parts []store.Range, sent map[int]minio.ObjectPart, put func(number int, span store.Range) (minio.ObjectPart, error)) (err error) {
	t, key := u.target, u.target.prefix+u.entry.Key
	completed := make([]minio.CompletePart, len(parts))
	for i, span := range parts {
		part, ok := sent[i+1]
		if !ok {
			if part, err = put(i+1, span); err != nil {
				return err
			}
		}
		completed[i] = minio.CompletePart{PartNumber: i + 1, ETag: part.ETag}
		u.trip.parts++
	}
	_, err = t.client.CompleteMultipartUpload(u.trip, t.bucket, key, u.entry.UploadID, completed, minio.PutObjectOptions{})
	return err
}

// resume returns the parts that an earlier attempt left, or nil if there is no upload to go on with.
func (u *upload) resume() (map[int]minio.ObjectPart, error) {
	if u.entry.UploadID == "" {
		return nil, nil
	}
	t, sent := u.target, map[int]minio.ObjectPart{}
	for after := 0; ; {
		page, err := t.client.ListObjectParts(u.trip, t.bucket, t.prefix+u.entry.Key, u.entry.UploadID, after, store.MaxPage)
		if isRejection(err) {
			return nil, t.abortUploads(u.trip, u.entry.Key, u.entry.UploadID)
		} else if err != nil {
			return nil, err
		}
		for _, part := range page.ObjectParts {
			sent[part.PartNumber] = part
		}
		if !page.IsTruncated || page.NextPartNumberMarker <= after || len(sent) >= store.MaxParts {
			return sent, nil
		}
		after = page.NextPartNumberMarker
	}
}

// begin marks the entry before the target has the upload, so that no crash leaves one that nothing remembers.
// The target is expected to give the object etag.
func (u *upload) begin(etag string) error {
	if err := u.abandon(); err != nil {
		return err
	}
	if err := u.outbox.Update(u.entry, func(e *store.OutboxEntry) { e.Unfinished, e.UploadID = true, "" }); err != nil {
		return err
	}
	begun, err := u.target.beginUpload(u.trip, u.entry.Key, headerOf(noted(u.object, etag)))
	if err != nil {
		return err
	}
	return u.outbox.Update(u.entry, func(e *store.OutboxEntry) { e.UploadID = begun.ID })
}

// abandon aborts the entry's multipart upload, if it has one.
func (u *upload) abandon() error {
	if u.entry.UploadID == "" {
		return nil
	}
	if err := u.target.abortUploads(u.trip, u.entry.Key, u.entry.UploadID); err != nil {
		return err
	}
	return u.outbox.Update(u.entry, func(e *store.OutboxEntry) { e.Unfinished, e.UploadID = false, "" })
}

// putPart takes the part's MD5 itself if sum is nil.
func (u *upload) putPart(number int, span store.Range, sum []byte) (part minio.ObjectPart, err error) {
	if sum == nil {
		if sum, err = u.hash(span); err != nil {
			return part, err
		}
	}
	t, options := u.target, minio.PutObjectPartOptions{Md5Base64: base64.StdEncoding.EncodeToString(sum), DisableContentSha256: true}
	err = u.read(span, func(body io.Reader) (err error) {
		part, err = t.client.PutObjectPart(u.trip, t.bucket, t.prefix+u.entry.Key, u.entry.UploadID, number, body, span.Length, options)
		return err
	})
	return part, err
}

func (u *upload) hash(span store.Range) ([]byte, error) {
	sum := md5.New()
	err := u.read(span, func(body io.Reader) error {
		_, err := io.Copy(sum, body)
		return err
	})
	return sum.Sum(nil), err
}

// read gives use a range of the source. A failure to read it counts for more than what use made of that.
func (u *upload) read(span store.Range, use func(io.Reader) error) error {
	ctx, cancel := context.WithCancel(u.reading)
	b := &body{source: u.source.Section(ctx, span)}
	err := use(b)
	cancel()
	switch failure := b.end(); {
	case errors.Is(failure, pool.ErrAsleep):
		return failure
	case errors.Is(failure, pool.ErrUnreadable):
		return unsendable{failure}
	case failure != nil && !errors.Is(failure, context.Canceled):
		return failure
	}
	return err
}

// A body can be taken from an HTTP transport, which may still be reading it after its request has failed.
type body struct {
	mu      sync.Mutex
	source  io.Reader
	failure error
}

func (b *body) Read(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.source == nil {
		return 0, os.ErrClosed
	}
	n, err := b.source.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		b.failure = err
	}
	return n, err
}

// end waits for a read in progress, and returns the last failure.
func (b *body) end() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.source = nil
	return b.failure
}

// abortUploads aborts the multipart uploads of a sender that has stopped, and returns for how many keys it could not.
func (s *sender) abortUploads(ctx context.Context) (left int, err error) {
	for _, q := range []store.Queue{store.Changed, store.Existing, store.Asleep, store.Refused} {
		err := s.walk(context.WithoutCancel(ctx), q, 1, func(entry store.OutboxEntry) error {
			if entry.Unfinished && (s.target == nil || s.target.abortUploads(ctx, entry.Key, entry.UploadID) != nil) {
				left++
			}
			return nil
		}, noMore)
		if err != nil {
			return left, err
		}
	}
	return left, nil
}
