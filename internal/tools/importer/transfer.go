package importer

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"torpor/internal/remote"
)

var (
	errRaced     = errors.New("a client wrote it to Torpor during the import, and that object was kept")
	errMisstored = errors.New("Torpor received other bytes than were read, and they were not kept: test this machine's memory")
)

// A transfer brings one entry to its key in Torpor.
type transfer struct {
	*run
	Job
	entry entry
	key   string
	// uploads are the unfinished ones that this run or an earlier one began for the key.
	uploads []upload
	// shown is how many of its bytes the progress includes.
	shown int64
	// arrived says that Torpor has it, or in a dry run that it would.
	arrived bool
}

// settle records the outcome, and fails only if the run must stop.
// The finished parts then stay for the next run, as they do after a failure that may pass.
func (t *transfer) settle(ctx context.Context) error {
	err := t.entry.problem
	if err == nil {
		err = checkKey(t.key)
	}
	if err == nil {
		if err = t.attempt(ctx); errors.Is(err, errChanged) || errors.Is(err, errRaced) || errors.Is(err, errMismatch) {
			if err = t.abortUploads(ctx, ""); err == nil {
				err = t.attempt(ctx)
			}
		}
		if errors.Is(err, errGone) {
			t.tally.warn("Names that had been deleted or renamed by then are left out. Without --at they are copied too.")
			err = nil
		}
		if _, conflict := errors.AsType[conflict](err); err != nil && !conflict {
			if err := t.fatal(ctx, t.Job, err); err != nil {
				return err
			}
		}
	}
	if t.arrived = err == nil; !t.arrived {
		t.tally.fail(t.name(), err)
	}
	t.show(t.entry.size)
	if isTransient(err) {
		return nil
	}
	return t.abortUploads(ctx, "")
}

func (t *transfer) name() string { return t.From.String() + t.entry.key }

func (t *transfer) show(position int64) {
	t.advance(position - t.shown)
	t.shown = position
}

func checkKey(key string) error {
	switch {
	case !utf8.ValidString(key):
		return errors.New("its name is not UTF-8, as a key must be: rename it, for example with convmv")
	case len(key) > maxKey:
		return fmt.Errorf("its key would have %d bytes, and S3 allows %d: shorten its path", len(key), maxKey)
	}
	return nil
}

func (t *transfer) attempt(ctx context.Context) error {
	if err := t.checkShown(ctx); err != nil {
		return err
	}
	var stored http.Header
	err := t.retry(ctx, func() (err error) {
		if stored, err = t.torpor.Call(ctx, t.request(http.MethodHead), nil); status(err) == http.StatusNotFound {
			return nil
		}
		return fromTorpor(err)
	})
	if err != nil {
		return err
	}
	if isSame(stored, t.entry) {
		// An object that has changed since the listing is judged afresh.
		if err := t.skip(ctx, stored, t.entry); !errors.Is(err, errChanged) {
			return err
		}
	}
	var o *object
	if err := t.retry(ctx, func() (err error) { o, err = t.From.describe(ctx, t.entry); return err }); err != nil {
		return err
	}
	if isSame(stored, o.entry) {
		return t.skip(ctx, stored, o.entry)
	}
	guard, err := t.guard(stored, o)
	if err != nil {
		return err
	}
	if !t.DryRun {
		if err := t.copy(ctx, o, guard); err != nil {
			return err
		}
	}
	t.tally.copy(t.name(), o, stored != nil)
	return nil
}

func (t *transfer) request(method string) remote.Request {
	return remote.Request{Method: method, Bucket: t.Bucket, Key: t.key, Header: http.Header{}}
}

// creation is a request that carries the object's headers.
func (t *transfer) creation(method string, o *object) remote.Request {
	request := t.request(method)
	maps.Copy(request.Header, o.header)
	return request
}

func etagOf(header http.Header) string { return strings.Trim(header.Get("ETag"), `"`) }

// isSame compares an object in Torpor with the source's, by their descriptions alone.
func isSame(stored http.Header, e entry) bool {
	switch {
	case stored.Get("Content-Length") != strconv.FormatInt(e.size, 10):
		return false
	case e.mtime != "":
		return e.size == 0 && !e.isLink || stored.Get(mtimeHeader) == e.mtime
	}
	// An ETag that could not be kept is not known to change with the bytes: some stores give all objects the same.
	return e.etag != "" && (strings.EqualFold(etagOf(stored), e.etag) || stored.Get(sourceETagHeader) == e.etag && !isOlder(stored, e))
}

// isOlder is true of an object that Torpor stored before the source's last changed.
func isOlder(stored http.Header, e entry) bool {
	written, err := http.ParseTime(stored.Get("Last-Modified"))
	// Last-Modified is cut to seconds, and within the same second either may be the later.
	return err == nil && e.modified.Unix() > written.Unix()
}

// A conflict is a different object under the same key.
type conflict struct{ remedy string }

func (c conflict) Error() string {
	return "Torpor has another object under its key, and kept it: " + c.remedy
}

// guard returns the condition under which the write may commit: that the key still holds what was seen.
func (t *transfer) guard(stored http.Header, o *object) (http.Header, error) {
	if stored == nil {
		return http.Header{"If-None-Match": {"*"}}, nil
	}
	switch older := isOlder(stored, o.entry); {
	case t.Replace == ReplaceAll, t.Replace == ReplaceOlder && older:
		return http.Header{"If-Match": {stored.Get("ETag")}}, nil
	case t.Move != nil:
		return nil, conflict{bothKept}
	case older:
		return nil, conflict{"the source's is newer, and --update would copy it"}
	}
	return nil, conflict{"the source's is no newer, and only --overwrite would copy it"}
}

// copy tries the ETag first, since only the bytes show whether one that looks like an MD5 is one.
func (t *transfer) copy(ctx context.Context, o *object, guard http.Header) error {
	written := *o
	err := t.write(ctx, &written, guard)
	mismatch, ok := errors.AsType[*etagMismatch](err)
	if !ok || !o.keepsETag {
		o.warnings = written.warnings
		return err
	}
	if err := t.retry(ctx, func() error { return o.withoutETag(ctx, mismatch) }); err != nil {
		return err
	}
	if err := t.abortUploads(ctx, ""); err != nil {
		return err
	}
	return t.write(ctx, o, guard)
}

func (t *transfer) write(ctx context.Context, o *object, guard http.Header) error {
	// One request keeps an ETag that is an MD5, but is lost whole if it is interrupted.
	whole := o.parts == nil && (o.size <= 4*t.PartSize || o.keepsETag && o.size <= remote.MaxPartSize)
	if !whole && o.parts == nil {
		o.keepsETag = false
		o.parts = remote.Cut(o.size, t.PartSize, func(offset, size int64) part { return part{offset: offset, size: size} })
	}
	if o.etag != "" && !o.keepsETag {
		noteSourceETag(o)
	}
	var err error
	if whole {
		err = t.put(ctx, o, guard)
	} else {
		err = t.putParts(ctx, o, guard)
	}
	if status(err) == http.StatusPreconditionFailed || refusal(err).Code == "NoSuchUpload" {
		return errRaced
	}
	return err
}

func noteSourceETag(o *object) {
	if !addIfRoom(o.header, sourceETagHeader, o.etag) {
		o.warnings = append(o.warnings, "Some objects have new ETags and no room in their metadata for the old ones. Another run will report them as different.")
	}
}

// addIfRoom sets user metadata, unless all of that would then be more than S3 allows.
func addIfRoom(header http.Header, name, value string) bool {
	header.Set(name, value)
	var size int
	for name := range header {
		if short, ok := strings.CutPrefix(name, metaPrefix); ok {
			size += len(short) + len(header.Get(name))
		}
	}
	if size > maxMetadata {
		header.Del(name)
	}
	return size <= maxMetadata
}

func (t *transfer) put(ctx context.Context, o *object, guard http.Header) error {
	put := t.creation(http.MethodPut, o)
	maps.Copy(put.Header, guard)
	for _, s := range o.sums {
		if s.header != "" {
			put.Header.Set(s.header, base64.StdEncoding.EncodeToString(s.value))
		}
	}
	return t.retry(ctx, func() error {
		reply, read, err := t.send(ctx, put, o, part{size: o.size, sums: o.sums}, io.Discard)
		if err != nil {
			return err
		}
		return t.confirm(ctx, reply, etagOf(reply), read)
	})
}

// confirm takes back an object whose ETag shows that it is not what was read.
func (t *transfer) confirm(ctx context.Context, reply http.Header, stored, read string) error {
	if stored == read {
		return nil
	}
	remove := t.request(http.MethodDelete)
	remove.Header.Set("If-Match", `"`+stored+`"`)
	if version := reply.Get("X-Amz-Version-Id"); version != "" {
		remove.Query = url.Values{"versionId": {version}}
	}
	if _, err := t.torpor.Call(context.WithoutCancel(ctx), remove, nil); err != nil {
		return fmt.Errorf("Torpor stored other bytes than were read: delete the object there, which the import could not (%s)", err.Error())
	}
	return errMisstored
}

// send streams a part as the body of put, and to also. It returns the MD5 of what it read.
func (t *transfer) send(ctx context.Context, put remote.Request, o *object, p part, also io.Writer) (reply http.Header, read string, err error) {
	from, err := o.open(ctx, p)
	if err != nil {
		return nil, "", err
	}
	defer from.Close()
	body := t.check(io.TeeReader(from, also), p)
	if p.size == 0 { // An empty body is never read, so it can't hold the request back.
		if _, err := body.Read(nil); !errors.Is(err, io.EOF) {
			return nil, "", err
		}
	}
	put.Body, put.Size = body, p.size
	reply, err = t.torpor.Call(ctx, put, nil)
	read, readErr := body.end()
	if readErr != nil {
		return nil, "", readErr
	}
	return reply, read, fromTorpor(err)
}

func (t *transfer) check(from io.Reader, p part) *checkedReader {
	t.show(p.offset)
	return newCheckedReader(from, p, func(n int64) { t.show(t.shown + n) })
}
