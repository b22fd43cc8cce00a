package s3api

import (
	"fmt"
	"net/url"
	"strings"
	"syscall"
	"time"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

// fileHeader is how "torpor import" gives an object its attributes as a file:
// "MODE UID GID SECONDS NANOSECONDS /TARGET", with the mode in octal and a link's target escaped as in a query.
const fileHeader = "X-Amz-Torpor-File"

// fileAttributes is for admins alone, since the programs on the mount follow links and believe owners.
func (r *request) fileAttributes() (*objects.File, error) {
	text := r.header.Get(fileHeader)
	if text == "" {
		return nil, nil
	}
	if !r.session.Key.Scope.Admin {
		return nil, s3err.AccessDenied.With("Only an admin key may send %s.", fileHeader)
	}
	f := &objects.File{Owned: true}
	var seconds, nanos int64
	var target string
	_, err := fmt.Sscanf(text, "%o %d %d %d %d %s", &f.Mode, &f.UID, &f.GID, &seconds, &nanos, &target)
	if err == nil {
		f.Target, err = url.QueryUnescape(target[1:])
	}
	kind := uint32(syscall.S_IFREG)
	if strings.HasSuffix(r.key, "/") {
		kind = syscall.S_IFDIR
	} else if f.Target != "" {
		kind = syscall.S_IFLNK
	}
	if err != nil || f.Mode&^0o7777 != kind || strings.Contains(f.Target, "\x00") {
		return nil, s3err.InvalidArgument.With("%s does not describe a file, a folder or a link of this name.", fileHeader)
	}
	f.Modified = time.Unix(seconds, nanos)
	return f, nil
}
