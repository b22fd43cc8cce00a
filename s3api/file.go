package s3api

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
	"syscall"
	"time"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

// maxXattrName is Linux's limit.
const maxXattrName = 255

// fileHeader is how "torpor import" gives an object its attributes as a file:
// "MODE UID GID SECONDS NANOSECONDS /TARGET", with the mode in octal and a link's target escaped as in a query.
// UID and GID are both "-" for a file without an owner.
const fileHeader = "X-Amz-Torpor-File"

// xattrsHeader adds extended attributes to fileHeader, as a query whose values are in base64url without padding.
const xattrsHeader = "X-Amz-Torpor-Xattrs"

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
	if strings.Contains(text, " - - ") {
		f.Owned, text = false, strings.Replace(text, " - - ", " 0 0 ", 1)
	}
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
	f.Xattrs, err = parseXattrs(r.header.Get(xattrsHeader))
	return f, err
}

func parseXattrs(text string) (map[string][]byte, error) {
	invalid := s3err.InvalidArgument.With("%s does not list extended attributes of the user namespace.", xattrsHeader)
	query, err := url.ParseQuery(text)
	if err != nil {
		return nil, invalid
	}
	xattrs := map[string][]byte{}
	for name := range query {
		xattrs[name], err = base64.RawURLEncoding.DecodeString(query.Get(name))
		if err != nil || !strings.HasPrefix(name, "user.") || len(name) > maxXattrName || strings.Contains(name, "\x00") {
			return nil, invalid
		}
	}
	return xattrs, nil
}
