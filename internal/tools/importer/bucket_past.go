package importer

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"time"

	"torpor/internal/remote"
)

// errGone is no failure: the key had been deleted or renamed by the time that was asked for.
var errGone = errors.New("it was gone by then")

const timeLayout = "2006-01-02 15:04:05 -07:00"

// surveyPast fails unless the bucket keeps versions and had some at the time. It returns the first key of then.
func (b *bucketSource) surveyPast(ctx context.Context) (first string, warnings []string, err error) {
	state, err := b.Conn.Versioning(ctx, b.bucket)
	if err != nil {
		return "", nil, advise(fromSource(err))
	}
	versioned := state != remote.VersioningOff && state != remote.VersioningUnknown
	var oldest time.Time
	if state != remote.VersioningOff {
		err = b.Conn.EachVersion(ctx, b.bucket, b.prefix, "", func(v remote.Version) bool {
			versioned = versioned || v.ID != "" && v.ID != remote.NullVersion
			if oldest.IsZero() || v.LastModified.Before(oldest) {
				oldest = v.LastModified
			}
			if first == "" && !v.IsMarker() && !v.LastModified.After(b.At) {
				first = v.Key
			}
			return first == "" || !versioned
		})
	}
	switch {
	case err != nil:
		return "", nil, fmt.Errorf("can't list the versions in %s, which takes s3:ListBucketVersions: %w", b.bucket, advise(fromSource(err)))
	case !versioned:
		return "", nil, fmt.Errorf("%s keeps no versions, so it can't show how it was at another time: leave out --at to copy it as it is", b.bucket)
	case oldest.IsZero():
		return "", nil, errors.New("it has no objects, nor versions of any: check the bucket and the prefix")
	case first == "":
		return "", nil, fmt.Errorf("it has nothing from %s or before, since its oldest version is from %s: give a later time",
			b.At.Format(timeLayout), oldest.In(b.At.Location()).Format(timeLayout))
	case state == remote.VersioningSuspended || state == remote.VersioningPartial:
		warnings = append(warnings, fmt.Sprintf("The versioning of %s is %s. What was overwritten there without it is missing, or comes in an older version.", b.bucket, state))
	}
	if b.NoTags {
		warnings = append(warnings, "Without tags, the names that were deleted or renamed come back too, unless replication copied deletions.")
	}
	return first, warnings, nil
}

// listPast visits the version that each key had at the time.
func (b *bucketSource) listPast(ctx context.Context, after string, more func(remote.Version) bool) error {
	// MinIO keeps one version of a folder's marker. If that is too new, it stands in for a folder that had something in it.
	var folders []remote.Version
	var best, newest remote.Version
	going := true
	endKey := func() {
		folders = slices.DeleteFunc(folders, func(f remote.Version) bool { return !strings.HasPrefix(newest.Key, f.Key) })
		switch {
		case best.Key != "" && !best.IsMarker():
			for _, v := range append(folders, best) {
				going = going && more(v)
			}
			folders = nil
		case best.Key == "" && strings.HasSuffix(newest.Key, "/") && newest.ID == remote.NullVersion && !newest.IsMarker():
			folders = append(folders, newest)
		}
	}
	err := b.Conn.EachVersion(ctx, b.bucket, b.prefix, after, func(v remote.Version) bool {
		if v.Key != newest.Key {
			endKey()
			best, newest = remote.Version{}, v
		}
		// Of two with the same date, the newer is listed first.
		if !v.LastModified.After(b.At) && (best.Key == "" || v.LastModified.After(best.LastModified)) {
			best = v
		}
		return going
	})
	if err == nil && going {
		endKey()
	}
	return fromSource(err)
}

// query adds the entry's version, if it has one, to that of a request.
func (e entry) query(query url.Values) url.Values {
	if e.versionID == "" {
		return query
	}
	if query == nil {
		query = url.Values{}
	}
	query.Set("versionId", e.versionID)
	return query
}

// withoutGoneTag takes replication's tag from an object's own, and fails with errGone if it says so.
func (b *bucketSource) withoutGoneTag(o *object, tags []tag) ([]tag, error) {
	i := slices.IndexFunc(tags, func(t tag) bool { return t.Key == remote.GoneTag })
	if i < 0 {
		return tags, nil
	}
	// A tag that is older than its version came with a copy of another.
	if gone, err := time.Parse(time.RFC3339, tags[i].Value); err == nil && !b.At.IsZero() && !gone.After(b.At) && !gone.Before(o.modified) {
		return nil, errGone
	}
	return slices.Delete(tags, i, i+1), nil
}

// addFile turns replication's note into the attributes of a file.
func (b *bucketSource) addFile(o *object) {
	if !b.At.IsZero() && o.header.Get(mtimeHeader) == "" && !o.modified.IsZero() {
		addIfRoom(o.header, mtimeHeader, formatMtime(o.modified))
	}
	f, ok := remote.ParseFile(o.header.Get(metaPrefix + remote.FileNote))
	if !ok {
		return
	}
	o.header.Del(metaPrefix + remote.FileNote)
	if kind := f.Mode & syscall.S_IFMT; kind != syscall.S_IFREG && kind != syscall.S_IFDIR && kind != syscall.S_IFLNK {
		o.warnings = append(o.warnings, "Some objects were sockets, pipes or devices, and come as empty files.")
		return
	}
	modified := o.modified
	// The digits are read exactly, which a float64 could not do.
	if since1970, err := time.ParseDuration(o.header.Get(mtimeHeader) + "s"); err == nil {
		modified = time.Unix(0, 0).Add(since1970)
	}
	setFile(o.header, f, modified)
}

func setFile(header http.Header, f remote.File, modified time.Time) {
	header.Set(fileHeader, fmt.Sprintf("%o %s %d %d /%s", f.Mode, f.Owner, modified.Unix(), modified.Nanosecond(), url.QueryEscape(f.Target)))
}
