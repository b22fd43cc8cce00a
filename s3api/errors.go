package s3api

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"torpor/internal/account"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

// hostIDHeader is Amazon's second name for a request. With one host, it repeats the first.
const hostIDHeader = "X-Amz-Id-2"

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
	case r.reply.status != 0 && !r.reply.held:
		if ours {
			r.reply.status = http.StatusInternalServerError
		}
	case r.raw.Method == http.MethodHead:
		r.reply.begin(refusal.Status)
	default:
		x := newXMLIn("Error", "")
		x.text("Code", refusal.Code)
		x.message(refusal.Message)
		x.subject(r, refusal)
		x.text("Resource", r.raw.URL.EscapedPath())
		x.text("RequestId", r.id)
		x.text("HostId", r.id)
		_ = r.reply.xml(refusal.Status, x) // nobody is left to tell
	}
}

// subject names what is missing or in the way, as Amazon does. In a copy, that could be either side.
func (x *xmlWriter) subject(r *request, refusal s3err.Error) {
	if r.source != (copySource{}) {
		return
	}
	switch refusal.Code {
	case s3err.NoSuchKey.Code, s3err.NoSuchVersion.Code:
		x.echoKey(r.key)
	case s3err.NoSuchBucket.Code, s3err.BucketNotEmpty.Code, s3err.BucketAlreadyExists.Code, s3err.BucketAlreadyOwnedByYou.Code:
		if !strings.ContainsFunc(r.bucket, outsideXML) {
			x.text("BucketName", r.bucket)
		}
	}
}

// translate finds S3's name for err. Only the messages of the store and the session reach the client; others may name the server's disks.
func translate(err error) s3err.Error {
	if refusal, ok := errors.AsType[s3err.Error](err); ok {
		return refusal
	}
	if full, ok := errors.AsType[*objects.FullError](err); ok {
		return s3err.InsufficientStorage.With("%s %s", s3err.InsufficientStorage.Message, full.Advice())
	}
	type pair struct {
		cause   error
		refusal s3err.Error
	}
	for _, p := range []pair{
		{objects.ErrNoSuchKey, s3err.NoSuchKey},
		{objects.ErrNoSuchVersion, s3err.NoSuchVersion},
		{objects.ErrDeleteMarker, s3err.MethodNotAllowed.With("This version is a delete marker, which can only be deleted.")},
		{objects.ErrNoSuchBucket, s3err.NoSuchBucket},
		{objects.ErrNoSuchUpload, s3err.NoSuchUpload},
		{objects.ErrHasSnapshots, s3err.BucketNotEmpty.With(`The bucket has snapshots. An admin must first remove them, with "torpor snapshot remove".`)},
		{objects.ErrBucketNotEmpty, s3err.BucketNotEmpty},
		{objects.ErrBodySize, s3err.IncompleteBody},
		{objects.ErrBadDigest, s3err.BadDigest},
		{fault.Full, s3err.InsufficientStorage},
		{objects.ErrUnreadable, s3err.InternalError.With(`Too many disks are lost or damaged to read this object. Run "torpor status" on the server.`)},
		{objects.ErrReplicationLoop, s3err.ReplicationLoop},
		{objects.ErrACLsOff, s3err.AccessControlListNotSupported},
		{objects.ErrACLInUse, s3err.InvalidBucketACLWithObjectOwnership},
		{account.ErrNoSuchKey, s3err.InvalidAccessKeyID},
		{context.Canceled, s3err.RequestTimeout.With("The request was cancelled. Send it again.")},
	} {
		if errors.Is(err, p.cause) {
			return p.refusal
		}
	}
	for _, p := range []pair{
		{objects.ErrInvalidBucketName, s3err.InvalidBucketName},
		{objects.ErrInvalidKey, s3err.InvalidURI},
		{objects.ErrKeyTooLong, s3err.KeyTooLong},
		{objects.ErrMetadataTooLarge, s3err.MetadataTooLarge},
		{objects.ErrInvalidRange, s3err.InvalidRange},
		{objects.ErrTooFragmented, s3err.InvalidRequest},
		{objects.ErrBadChecksum, s3err.BadDigest},
		{objects.ErrInvalidChecksum, s3err.InvalidRequest},
		{objects.ErrNoParts, s3err.MalformedXML},
		{objects.ErrInvalidPart, s3err.InvalidPart},
		{objects.ErrInvalidPartOrder, s3err.InvalidPartOrder},
		{objects.ErrPartTooSmall, s3err.EntityTooSmall},
		{objects.ErrObjectSize, s3err.InvalidRequest},
		{objects.ErrOvertaken, s3err.OperationAborted},
		{objects.ErrLocked, s3err.AccessDenied},
		{objects.ErrNoObjectLock, s3err.InvalidRequest},
		{objects.ErrRetentionPeriod, s3err.InvalidRetentionPeriod},
		{objects.ErrClockInDoubt, s3err.ServiceUnavailable},
		{objects.ErrBucketState, s3err.InvalidBucketState},
		{objects.ErrInvalidTag, s3err.InvalidTag},
		{objects.ErrQuota, s3err.QuotaExceeded},
		{objects.ErrCustomerKeyNeeded, s3err.InvalidRequest},
		{objects.ErrCustomerKeyUnused, s3err.InvalidRequest},
		{objects.ErrNoMasterKey, s3err.ServiceUnavailable},
		{objects.ErrWrongMasterKey, s3err.ServiceUnavailable},
		{objects.ErrMalformedPolicy, s3err.MalformedPolicy},
		{fault.Denied, s3err.AccessDenied},
		{fault.Invalid, s3err.InvalidArgument},
	} {
		if errors.Is(err, p.cause) {
			return p.refusal.With("%v", err)
		}
	}
	if errors.Is(err, fault.Unavailable) {
		return s3err.ServiceUnavailable
	}
	return s3err.InternalError
}
