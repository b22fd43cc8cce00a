package importer

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"torpor/internal/remote"
)

// withoutETag decides about bytes that do not match an ETag which looks like an MD5. They are taken
// for damaged, unless the source has better evidence or a known reason to give out another kind of ETag.
func (b *bucketSource) withoutETag(ctx context.Context, o *object, header http.Header, mismatch *etagMismatch) error {
	if len(mismatch.read) != max(len(o.parts), 1) {
		return mismatch
	}
	switch {
	case o.hasChecksum(), o.size == 0 && strings.HasSuffix(b.folder+o.key, "/"): // Stores make up the ETags of folders.
	case o.size == 0:
		o.unchecked = "it is empty, but its ETag is not that of an empty object: see that the source has not lost its bytes"
	default:
		switch told, err := b.tellMD5s(ctx, o); {
		case err != nil:
			return err
		case slices.Equal(told, mismatch.read):
		case told == nil && mayHideMD5(header):
			o.unchecked = "it has no checksum, and is encrypted with an ETag that is no MD5; two reads gave the same bytes"
		default:
			return mismatch
		}
	}
	o.keepsETag, o.sums = false, slices.DeleteFunc(slices.Clone(o.sums), func(s sum) bool { return s.header == "" })
	if o.hasChecksum() {
		return nil
	}
	// The next read must give what this one did.
	for i, read := range mismatch.read {
		if s, _ := etagSum(read); o.parts == nil {
			o.sums = []sum{s}
		} else {
			o.parts[i].sums = []sum{s}
		}
	}
	return nil
}

// hasChecksum reports whether something other than the ETag covers every byte.
func (o *object) hasChecksum() bool {
	return slices.ContainsFunc(o.sums, func(s sum) bool { return s.header != "" }) ||
		o.parts != nil && !slices.ContainsFunc(o.parts, func(p part) bool { return p.sums == nil })
}

// mayHideMD5 is true of an encrypted object, except at Amazon, which promises an MD5 under its own keys.
func mayHideMD5(header http.Header) bool {
	for name := range header {
		if strings.Contains(name, "-Encryption") && !strings.Contains(name, "-Meta-") {
			return header.Get("Server") != "AmazonS3"
		}
	}
	return false
}

// tellMD5s has a Torpor read the object, or each of its parts. It returns nil if the source is another store.
func (b *bucketSource) tellMD5s(ctx context.Context, o *object) (md5s []string, err error) {
	for i := range max(len(o.parts), 1) {
		query := url.Values{}
		if o.parts != nil {
			query.Set("partNumber", strconv.Itoa(i+1))
		}
		header, err := b.Conn.Call(ctx, remote.Request{
			Method: http.MethodHead, Bucket: b.bucket, Key: b.folder + o.key, Query: o.query(query), Header: http.Header{remote.MD5Header: {"true"}},
		}, nil)
		if err = fromSource(err); isTransient(err) || ctx.Err() != nil {
			return nil, err
		}
		switch {
		case header.Get(remote.MD5Header) == "":
			return nil, nil
		case etagOf(header) != o.etag:
			return nil, errChanged
		}
		md5s = append(md5s, header.Get(remote.MD5Header))
	}
	return md5s, nil
}
