package s3api

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"torpor/internal/monitor/accesslog"
	"torpor/internal/objects"
)

// maxLoggedText bounds the fields, other than the key, that a stranger can fill.
const maxLoggedText = 256

// logAccess takes nothing from the query but the version: a presigned URL is a credential.
func (s *server) logAccess(r *request, err error) {
	if s.accessLog == nil {
		return
	}
	e := accesslog.Entry{
		Time: r.start.UTC(), RequestID: r.id, Client: r.session.Address, KeyName: r.session.Key.Name, Operation: r.operation,
		Bucket: clip(r.bucket, maxLoggedText), Key: clip(r.key, objects.MaxKeyLength),
		Version: clip(cmp.Or(r.reply.header.Get(versionHeader), r.query.Get(versionParameter)), maxLoggedText),
		Status:  r.reply.status, BytesIn: r.wire.received, BytesOut: r.reply.sent,
		Seconds:   float64(time.Since(r.start).Microseconds()) / 1e6,
		UserAgent: clip(r.raw.UserAgent(), maxLoggedText),
	}
	switch {
	case errors.Is(err, errClientGone):
		e.Error = "ClientGone"
	case err != nil:
		e.Error = translate(err).Code
	}
	if e.Status == http.StatusOK || e.Status == http.StatusPartialContent || err == nil && r.operation == "PostObject" {
		e.Range, e.Size = r.extent()
	}
	s.accessLog.Add(&e)
}

func clip(text string, size int) string { return text[:min(len(text), size)] }

// extent returns the range that a request read, and the size of the object that it read or made.
func (r *request) extent() (span string, size *int64) {
	switch r.operation {
	case "GetObject", "HeadObject":
		span, total, _ := strings.Cut(strings.TrimPrefix(r.reply.header.Get("Content-Range"), "bytes "), "/")
		if n, err := strconv.ParseInt(cmp.Or(total, r.reply.header.Get("Content-Length")), 10, 64); err == nil {
			return span, &n
		}
	case "PutObject", "PostObject", "CopyObject", "CompleteMultipartUpload":
		return "", &r.size
	}
	return "", nil
}
