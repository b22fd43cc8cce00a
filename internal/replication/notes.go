package replication

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
	"torpor/internal/store"
)

var (
	errLongLink = errors.New("it is a link whose text does not fit in S3's 2 KiB of metadata: shorten it")
	errWasGone  = errors.New("the target's copy is marked as gone")
)

func isGoneTag(t store.Tag) bool { return t.Key == remote.GoneTag }

// withFileNote is o as a target gets it. Import believes the notes, so none that a client wrote is passed on.
func withFileNote(o store.Object) (store.Object, error) {
	f := o.File()
	o.Tags = slices.DeleteFunc(slices.Clone(o.Tags), isGoneTag)
	o.Metadata.User = maps.Clone(o.Metadata.User)
	delete(o.Metadata.User, remote.FileNote)
	delete(o.Metadata.User, remote.GoneNote)
	if !f.Owned && (f.Mode == syscall.S_IFREG|0o644 || f.Mode == syscall.S_IFDIR|0o755) {
		return o, nil // It is as S3 makes it.
	}
	note := remote.File{Mode: f.Mode, Owner: remote.NoOwner, Target: f.Target}
	if f.Owned {
		note.Owner = fmt.Sprint(f.UID, f.GID)
	}
	o, fits := withNote(o, remote.FileNote, note.String())
	if !fits && f.Target != "" {
		return o, unsendable{errLongLink}
	}
	return o, nil
}

// markGone marks the target's copy of a key that was deleted or renamed, so that "import --at" can leave it out.
// The copy is no less safe without the mark, so a target that refuses it holds nothing up.
func (s *sender) markGone(trip *trip, key string) error {
	err := s.target.markGone(trip, key, s.versioning.get() != remote.VersioningOff)
	switch {
	case trip.echoed.Load():
		return err
	case minio.ToErrorResponse(err).StatusCode == http.StatusNotFound, errors.As(err, new(unsendable)):
		return nil // It was never sent.
	case isRejection(err), errors.Is(err, errNoTags):
		if down := s.target.probe(trip); down != nil {
			return down
		}
		s.unmarked.Do(func() {
			s.log.Warn(`a deleted or renamed key could not be marked, so "torpor import --at" will bring back any copy of it: let the key read objects and write tags`,
				"key", key, "reason", describe(err, s.outbox.Target))
		})
		return nil
	}
	return err
}

func (t *target) markGone(trip *trip, key string, versioned bool) error {
	if err := t.checkKey(trip, key, 0); err != nil {
		return err
	}
	header, err := t.conn.Call(trip, t.request(http.MethodHead, key, ""), nil)
	if err != nil || header.Get(userPrefix+remote.GoneNote) != "" {
		return err
	}
	err = t.tagGone(trip, key, header)
	if !versioned || trip.echoed.Load() || !isRejection(err) && !errors.Is(err, errNoTags) {
		return err
	}
	// A key that may not delete may not change tags either, but it may add a version.
	request := t.request(http.MethodPut, key, "")
	request.Header = http.Header{"X-Amz-Metadata-Directive": {"REPLACE"}}
	for name, value := range metadataIn(header) {
		if value != "" || strings.HasPrefix(name, userPrefix) {
			request.Header.Set(name, value)
		}
	}
	request.Header.Set(userPrefix+remote.GoneNote, "true")
	_, err = t.copy(trip, request, key, strings.Trim(header.Get("ETag"), `"`))
	return err
}

func (t *target) tagGone(trip *trip, key string, header http.Header) error {
	held, err := t.tags(trip, store.Object{Key: key, ETag: strings.Trim(header.Get("ETag"), `"`)})
	if err != nil || slices.ContainsFunc(held, isGoneTag) {
		return err
	}
	// Versions are dated by the target's clock. Its Date is cut to seconds, so ours is the better one if they agree.
	now := time.Now()
	if theirs, err := http.ParseTime(header.Get("Date")); err == nil && (now.Before(theirs) || now.Sub(theirs) > 2*time.Second) {
		now = theirs.Add(time.Second)
	}
	return t.putTags(trip, key, append(held, store.Tag{Key: remote.GoneTag, Value: now.UTC().Format(time.RFC3339Nano)}))
}
