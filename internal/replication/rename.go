package replication

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"torpor/internal/remote"
	"torpor/internal/store"
)

// maxHeirs bounds a chain of renames, such as that of rotated logs. A swap of two names is an endless one.
const maxHeirs = 16

// heirsOf returns the entries that must be sent before one, the last first: each copies what the one before it deletes or replaces.
func (s *sender) heirsOf(entry store.OutboxEntry) (heirs []store.OutboxEntry, err error) {
	for entry.Heir != "" && len(heirs) < maxHeirs {
		heir, err := s.outbox.Entry(entry.Heir)
		if heir == nil || heir.Origin != entry.Key || heir.Queue != store.Changed {
			return heirs, err
		}
		heirs, entry = append(heirs, *heir), *heir
	}
	return heirs, nil
}

// copyOrigin has the target copy an object from its old key, or onto itself, if the ETag shows the same bytes there.
// It fails only if the target is down: whatever else goes wrong, the bytes can still be sent.
func (u *upload) copyOrigin() (copied bool, err error) {
	t, o := u.target, u.object
	if u.origin == "" || o.Size == 0 || t.checkKey(u.trip, u.origin, o.Size) != nil {
		return false, nil
	}
	u.originETag, _, err = t.has(u.trip, u.origin, o)
	switch {
	case err != nil:
	case u.originETag == "":
		return false, t.probe(u.trip) // A target that refuses everything also seems to lack the bytes.
	case o.Size > maxPut:
		err = u.copyParts()
	default:
		request := t.request(http.MethodPut, o.Key, "")
		request.Header = headerOf(noted(o, u.originETag))
		request.Header.Set("X-Amz-Metadata-Directive", "REPLACE")
		request.Header.Set("X-Amz-Tagging-Directive", "REPLACE")
		_, err = t.copy(u.trip, request, u.origin, u.originETag)
		if len(o.Tags) == 0 && minio.ToErrorResponse(err).StatusCode == http.StatusNotImplemented {
			request.Header.Del("X-Amz-Tagging-Directive") // R2 has no tags, and refuses any word of them.
			_, err = t.copy(u.trip, request, u.origin, u.originETag)
		}
		if err == nil && u.entry.UploadID != "" {
			err = t.abortUploads(u.trip, o.Key, u.entry.UploadID)
		}
	}
	switch {
	case err == nil:
		return true, nil
	case u.trip.echoed.Load(), errors.Is(err, store.ErrStaleEntry):
		return false, err
	case isRejection(err):
		return false, nil
	}
	return false, t.probe(u.trip)
}

// copyParts cuts the object as its origin seems to be cut, so that the target gives it the same ETag.
func (u *upload) copyParts() error {
	parts := partsOf(u.object)
	if plain := plainParts(u.object.Size); u.originETag != u.object.ETag && strings.HasSuffix(u.originETag, "-"+strconv.Itoa(len(plain))) {
		parts = plain
	}
	sent, err := u.resume()
	if err == nil && (sent == nil || !fit(sent, parts)) {
		sent, err = nil, u.begin(u.originETag)
	}
	if err != nil {
		return err
	}
	return u.putParts(parts, sent, u.copyPart)
}

func (u *upload) copyPart(number int, span store.Range) (part minio.ObjectPart, err error) {
	request := u.target.request(http.MethodPut, u.entry.Key, "")
	request.Query = url.Values{"partNumber": {strconv.Itoa(number)}, "uploadId": {u.entry.UploadID}}
	request.Header = http.Header{"X-Amz-Copy-Source-Range": {fmt.Sprintf("bytes=%d-%d", span.Offset, span.Offset+span.Length-1)}}
	part.ETag, err = u.target.copy(u.trip, request, u.origin, u.originETag)
	return part, err
}

// copy sends a request whose source is origin, unless that has changed.
func (t *target) copy(trip *trip, request remote.Request, origin, originETag string) (etag string, err error) {
	request.Header.Set("X-Amz-Copy-Source", s3utils.EncodePath("/"+t.bucket+"/"+t.prefix+origin))
	request.Header.Set("X-Amz-Copy-Source-If-Match", `"`+originETag+`"`)
	var reply struct{ ETag string }
	if _, err = t.conn.Call(trip, request, &reply); err == nil && reply.ETag == "" { // S3 may report a failure with 200.
		err = errors.New("the reply to a copy has no ETag")
	}
	return reply.ETag, err
}
