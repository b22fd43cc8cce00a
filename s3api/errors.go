package s3api

import (
	"context"
	"errors"
	"net/http"

	"torpor/internal/s3err"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

// fail tells the client about err, if the reply has not begun, and the log, if the fault is the server's.
func (s *server) fail(r *request, err error) {
	if errors.Is(err, errClientGone) {
		return
	}
	refusal := translate(err)
	ours := refusal.Status >= http.StatusInternalServerError && !errors.Is(refusal, s3err.NotImplemented)
	log := s.log.Debug
	switch {
	case errors.Is(refusal, s3err.SlowDown):
		log = s.log.Warn
	case ours:
		log = s.log.Error
	}
	// Not the URL: a presigned one is a credential.
	log("S3 request failed", "operation", r.operation, "bucket", r.bucket, "key", r.key, "request_id", r.id, "error", err)

	if !r.wire.ended {
		// Otherwise net/http would wait for a short unread body before it replied.
		r.reply.header.Set("Connection", "close")
	}
	r.reply.setMarker(err)
	switch {
	case r.reply.status != 0:
		if ours {
			r.reply.status = http.StatusInternalServerError
		}
	case r.raw.Method == http.MethodHead:
		r.reply.begin(refusal.Status)
	default:
		x := newXMLIn("Error", "")
		x.text("Code", refusal.Code)
		x.message(refusal.Message)
		x.text("Resource", r.raw.URL.EscapedPath())
		x.text("RequestId", r.id)
		_ = r.reply.xml(refusal.Status, x) // nobody is left to tell
	}
}

// translate finds S3's name for err. Only the store's own messages reach the client; others may name the server's disks.
func translate(err error) s3err.Error {
	if refusal, ok := errors.AsType[s3err.Error](err); ok {
		return refusal
	}
	type pair struct {
		cause   error
		refusal s3err.Error
	}
	for _, p := range []pair{
		{store.ErrNoSuchKey, s3err.NoSuchKey},
		{store.ErrNoSuchVersion, s3err.NoSuchVersion},
		{store.ErrDeleteMarker, s3err.MethodNotAllowed.With("This version is a delete marker, which can only be deleted.")},
		{store.ErrNoSuchBucket, s3err.NoSuchBucket},
		{store.ErrNoSuchUpload, s3err.NoSuchUpload},
		{store.ErrBucketNotEmpty, s3err.BucketNotEmpty},
		{store.ErrBodySize, s3err.IncompleteBody},
		{store.ErrBadDigest, s3err.BadDigest},
		{pool.ErrFull, s3err.InsufficientStorage},
		{pool.ErrUnreadable, s3err.InternalError.With(`Too many disks are lost or damaged to read this object. Run "torpor status" on the server.`)},
		{offload.ErrUnavailable, s3err.ServiceUnavailable},
		{context.Canceled, s3err.RequestTimeout.With("The request was cancelled. Send it again.")},
	} {
		if errors.Is(err, p.cause) {
			return p.refusal
		}
	}
	for _, p := range []pair{
		{store.ErrInvalidBucketName, s3err.InvalidBucketName},
		{store.ErrInvalidKey, s3err.InvalidURI},
		{store.ErrKeyTooLong, s3err.KeyTooLong},
		{store.ErrMetadataTooLarge, s3err.MetadataTooLarge},
		{store.ErrInvalidRange, s3err.InvalidRange},
		{store.ErrTooFragmented, s3err.InvalidRequest},
		{store.ErrBadChecksum, s3err.BadDigest},
		{store.ErrInvalidChecksum, s3err.InvalidRequest},
		{store.ErrInvalidPartNumber, s3err.InvalidArgument},
		{store.ErrNoParts, s3err.MalformedXML},
		{store.ErrInvalidPart, s3err.InvalidPart},
		{store.ErrInvalidPartOrder, s3err.InvalidPartOrder},
		{store.ErrPartTooSmall, s3err.EntityTooSmall},
		{store.ErrObjectSize, s3err.InvalidRequest},
		{store.ErrInvalidVersion, s3err.InvalidArgument},
		{store.ErrLocked, s3err.AccessDenied},
		{store.ErrNoObjectLock, s3err.InvalidRequest},
		{store.ErrInvalidRetention, s3err.InvalidArgument},
		{store.ErrRetentionPeriod, s3err.InvalidRetentionPeriod},
		{store.ErrClockInDoubt, s3err.ServiceUnavailable},
		{store.ErrBucketState, s3err.InvalidBucketState},
		{store.ErrInvalidSettings, s3err.InvalidArgument},
		{store.ErrInvalidLifecycle, s3err.InvalidArgument},
		{store.ErrInvalidTag, s3err.InvalidTag},
		{store.ErrQuota, s3err.QuotaExceeded},
		{store.ErrCustomerKeyNeeded, s3err.InvalidRequest},
		{store.ErrCustomerKeyUnused, s3err.InvalidRequest},
		{store.ErrWrongCustomerKey, s3err.InvalidArgument},
		{store.ErrNoMasterKey, s3err.ServiceUnavailable},
		{store.ErrWrongMasterKey, s3err.ServiceUnavailable},
	} {
		if errors.Is(err, p.cause) {
			return p.refusal.With("%v", err)
		}
	}
	return s3err.InternalError
}
