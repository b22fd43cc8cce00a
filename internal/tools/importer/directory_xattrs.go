package importer

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	xattrsHeader = "X-Amz-Torpor-Xattrs"
	// maxXattrsHeader leaves room for a request's other headers, of the 32 KiB that Torpor takes.
	maxXattrsHeader = 22 << 10
	// maxXattr is Linux's limit on a value, and on the list of names.
	maxXattr = 64 << 10
)

// addXattrs gives o the extended attributes of the user namespace that path has. The others are the machine's own.
func addXattrs(o *object, path string) error {
	size, err := unix.Listxattr(path, nil)
	if errors.Is(err, unix.ENOTSUP) || err == nil && size == 0 {
		return nil
	}
	buffer := make([]byte, maxXattr)
	if size, err = unix.Listxattr(path, buffer); err != nil {
		return fmt.Errorf("its extended attributes can't be listed: %w", err)
	}
	var pairs []string
	room := maxXattrsHeader
	for name := range strings.SplitSeq(string(buffer[:size]), "\x00") {
		if !strings.HasPrefix(name, "user.") {
			continue
		}
		size, err := unix.Getxattr(path, name, buffer)
		if errors.Is(err, unix.ENODATA) {
			return errChanged
		} else if err != nil {
			return fmt.Errorf("its extended attribute %q can't be read: %w", name, err)
		}
		if pair := url.QueryEscape(name) + "=" + base64.RawURLEncoding.EncodeToString(buffer[:size]); len(pair) < room {
			pairs, room = append(pairs, pair), room-len(pair)-1
		} else {
			o.warnings = append(o.warnings, `Some files have over 16 KiB of extended attributes, and came without those that did not fit. "rsync -aX" to the mount copies all.`)
		}
	}
	if len(pairs) > 0 {
		o.header.Set(xattrsHeader, strings.Join(pairs, "&"))
	}
	return nil
}
