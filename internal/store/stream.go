package store

import (
	"context"
	"fmt"
	"io"

	"torpor/internal/crypt"
	"torpor/offload"
	"torpor/pool"
)

// A blob is freed whole, so one of edits is kept shorter than one that is a file from its start.
const (
	maxFileBlob = 4 << 30
	maxEditBlob = 256 << 20
)

// A stream is the blob to which a draft appends what is written, wherever in the file that belongs.
type stream struct {
	*offload.Appender
	// plain takes the bytes. It is a Closer if it encrypts them.
	plain io.Writer
	salt  []byte
	size  int64
	// whole says that the blob is the file from its start, as a pack's trailer will claim.
	whole bool
}

func (s *stream) writes(id pool.BlobID) bool { return s != nil && s.Blob.ID() == id }

func (s *stream) write(p []byte) error {
	_, err := s.plain.Write(p)
	return err
}

func (s *stream) takes(offset int64) bool {
	if s.whole {
		return offset == s.size && s.size < maxFileBlob
	}
	return s.size < maxEditBlob
}

// put stores p and splices it in.
func (d *Draft) put(ctx context.Context, p []byte, offset int64) error {
	if d.stream == nil || !d.stream.takes(offset) {
		if err := d.finishStream(); err != nil {
			return err
		}
		d.startStream(ctx, offset == 0 && d.spans.allocated == 0)
	}
	s, length := d.stream, int64(len(p))
	if err := d.aside(func() error { return s.Reserve(ctx, length) }); err != nil {
		return err
	}
	if err := d.aside(func() error { return s.write(p) }); err != nil {
		return d.fail(err)
	}
	d.spans.splice(offset, extent{Blob: s.Blob.ID(), Offset: s.size, Length: length, Salt: s.salt})
	if s.size += length; s.Crowded {
		return d.finishStream()
	}
	return nil
}

func (d *Draft) startStream(ctx context.Context, whole bool) {
	owner := pool.Owner{Bucket: d.bucket, Key: d.key, Encrypted: d.secret.encrypts(), Edit: !whole}
	s := &stream{Appender: d.store.journal.Append(ctx, d.family(), owner), whole: whole}
	if s.plain = s.Appender; owner.Encrypted {
		var key crypt.Key
		key, s.salt = d.secret.key.NewBlobKey()
		s.plain = key.EncryptTo(s.Appender)
	}
	d.stream, d.blobs[s.Blob.ID()] = s, s.Blob
}

// family is that of the longest extent, so that an edit goes to the disk that has the file.
func (d *Draft) family() pool.Family {
	var longest extent
	for _, s := range d.spans.list {
		if !s.hole() && s.Length > longest.Length {
			longest = s.extent
		}
	}
	if longest.hole() {
		return pool.NewFamily()
	}
	return pool.Family(longest.Blob[:len(pool.Family{})])
}

// finishStream makes all that was written fit to read and to commit.
func (d *Draft) finishStream() error {
	s := d.stream
	if s == nil || d.err != nil {
		return d.err
	}
	if encrypter, ok := s.plain.(io.Closer); ok {
		if err := d.aside(encrypter.Close); err != nil {
			return d.fail(err)
		}
		for i := range d.spans.list {
			if e := &d.spans.list[i]; s.writes(e.Blob) {
				e.After = s.size - e.Offset - e.Length
			}
		}
	}
	err := d.aside(s.Finish)
	if d.stream = nil; err != nil {
		return d.fail(err)
	}
	if len(d.blobs) > 2*len(d.spans.list) {
		d.releaseUnused()
	}
	return nil
}

func (d *Draft) abandonStream() {
	if d.stream != nil {
		d.stream.Abandon()
		d.stream = nil
	}
}

func (d *Draft) fail(err error) error {
	d.abandonStream()
	d.err = fmt.Errorf("the edits of %q could not be stored, and it keeps its last committed contents: %w", d.key, err)
	return d.err
}

// encrypt has all further writes encrypted.
func (d *Draft) encrypt() (err error) {
	if d.secret.encrypts() {
		return nil
	}
	if err = d.finishStream(); err == nil {
		d.secret, err = d.store.wrap(crypt.NewKey(), SSES3, nil)
	}
	return err
}
