package s3api

import (
	"crypto/md5"
	"encoding/hex"
	"io"

	"torpor/internal/objects"
)

// md5Header, in a HEAD, asks for the MD5 of the bytes that a GET would send. A copy in parts reads no
// bytes, so its ETag is not made of their MD5s, and this is how "torpor import" tells it from a damaged object.
const md5Header = "X-Amz-Torpor-Md5"

func (s *server) headWithMD5(r *request) error {
	ref, err := r.readRef()
	if err != nil {
		return err
	}
	reader, err := r.session.Open(ref)
	if err != nil {
		return err
	}
	defer reader.Close()
	d, err := planDownload(r, &reader.Object)
	if err != nil {
		return err
	}
	sum := md5.New()
	if _, err := io.Copy(sum, reader.Section(r.context(), objects.Range{Offset: d.span.offset, Length: d.span.length})); err != nil {
		return err
	}
	r.reply.header.Set(md5Header, hex.EncodeToString(sum.Sum(nil)))
	d.begin(r)
	return nil
}
