package s3api

import (
	"net/http"
	"strings"
	"time"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/s3time"
)

type verdict int

const (
	proceed verdict = iota
	notModified
	failed
)

// judge applies the four If- headers whose names start with prefix, in the order of RFC 9110, section 13.2.2.
func judge(header http.Header, prefix, etag string, modified time.Time) verdict {
	if tags := header[prefix+"If-Match"]; tags != nil {
		if !listsETag(tags, etag, false) {
			return failed
		}
	} else if changed, ok := changedSince(header.Get(prefix+"If-Unmodified-Since"), modified); ok && changed {
		return failed
	}
	if tags := header[prefix+"If-None-Match"]; tags != nil {
		if listsETag(tags, etag, true) {
			return notModified
		}
	} else if changed, ok := changedSince(header.Get(prefix+"If-Modified-Since"), modified); ok && !changed {
		return notModified
	}
	return proceed
}

// writeGuard has a write's conditions judged in its transaction, so that a race has one winner.
func (r *request) writeGuard() (guard objects.Guard) {
	ifMatch, ifNoneMatch := r.header["If-Match"], r.header["If-None-Match"]
	since := r.header.Get("If-Unmodified-Since")
	if ifMatch != nil || ifNoneMatch != nil || since != "" {
		guard.Precondition = func(current *objects.Object) error {
			if ifNoneMatch != nil && current != nil && listsETag(ifNoneMatch, current.ETag, true) {
				return s3err.PreconditionFailed
			}
			if ifMatch == nil {
				return checkUnmodified(since, current)
			}
			return checkIfMatch(ifMatch, current)
		}
	}
	return guard
}

// checkIfMatch judges the If-Match of a write or a delete. The target is nil if there is none.
func checkIfMatch(tags []string, target *objects.Object) error {
	switch {
	case tags == nil:
		return nil
	case target == nil:
		return s3err.NoSuchKey
	case target.DeleteMarker || !listsETag(tags, target.ETag, false):
		return s3err.PreconditionFailed
	}
	return nil
}

// checkUnmodified judges the If-Unmodified-Since of a write or a delete, where a bad date is too risky to ignore.
func checkUnmodified(since string, target *objects.Object) error {
	if since == "" || target == nil {
		return nil
	}
	switch changed, ok := changedSince(since, target.Modified); {
	case !ok:
		return s3err.InvalidArgument.With("If-Unmodified-Since must be a date such as %s.", http.TimeFormat)
	case changed:
		return s3err.PreconditionFailed
	}
	return nil
}

// listsETag takes tags without their quotes too, as Amazon does.
func listsETag(lists []string, etag string, weak bool) bool {
	for tag := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		tag = strings.TrimSpace(tag)
		if weak {
			tag = strings.TrimPrefix(tag, "W/")
		}
		if tag == "*" || unquote(tag) == etag {
			return true
		}
	}
	return false
}

// changedSince reports ok only for a date: HTTP has any other value ignored.
func changedSince(date string, modified time.Time) (changed, ok bool) {
	if date == "" {
		return false, false
	}
	t, ok := s3time.Parse(date)
	return modified.Unix() > t.Unix(), ok
}

// rangeApplies is false when If-Range names another version, of which a piece would corrupt the client's copy.
func rangeApplies(header http.Header, etag string, modified time.Time) bool {
	validator := header.Get("If-Range")
	if validator == "" || unquote(validator) == etag {
		return true
	}
	t, ok := s3time.Parse(validator)
	return ok && t.Unix() == modified.Unix()
}
