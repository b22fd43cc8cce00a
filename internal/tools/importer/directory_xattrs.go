package importer

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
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

// readXattrs returns the extended attributes of the user namespace that path has, and the names of the others.
func readXattrs(path string) (xattrs map[string][]byte, others []string, err error) {
	size, err := unix.Listxattr(path, nil)
	if errors.Is(err, unix.ENOTSUP) || err == nil && size == 0 {
		return nil, nil, nil
	}
	buffer := make([]byte, maxXattr)
	if size, err = unix.Listxattr(path, buffer); err != nil {
		return nil, nil, fmt.Errorf("its extended attributes can't be listed: %w", err)
	}
	xattrs = map[string][]byte{}
	for name := range strings.SplitSeq(strings.TrimSuffix(string(buffer[:size]), "\x00"), "\x00") {
		if !strings.HasPrefix(name, "user.") {
			others = append(others, name)
			continue
		}
		size, err := unix.Getxattr(path, name, buffer)
		if errors.Is(err, unix.ENODATA) {
			return nil, nil, errChanged
		} else if err != nil {
			return nil, nil, fmt.Errorf("its extended attribute %q can't be read: %w", name, err)
		}
		xattrs[name] = slices.Clone(buffer[:size])
	}
	return xattrs, others, nil
}

// encodeXattrs gives the value of xattrsHeader, and whether all fit into it.
func encodeXattrs(xattrs map[string][]byte) (value string, all bool) {
	var pairs []string
	room := maxXattrsHeader
	for _, name := range slices.Sorted(maps.Keys(xattrs)) {
		if pair := url.QueryEscape(name) + "=" + base64.RawURLEncoding.EncodeToString(xattrs[name]); len(pair) < room {
			pairs, room = append(pairs, pair), room-len(pair)-1
		}
	}
	return strings.Join(pairs, "&"), len(pairs) == len(xattrs)
}

// addXattrs gives o the extended attributes of the user namespace that path has. The others are the machine's own.
func addXattrs(o *object, path string) error {
	xattrs, _, err := readXattrs(path)
	value, all := encodeXattrs(xattrs)
	if !all {
		o.warnings = append(o.warnings, `Some files have over 16 KiB of extended attributes, and came without those that did not fit. "rsync -aX" to the mount copies all.`)
	}
	if value != "" {
		o.header.Set(xattrsHeader, value)
	}
	return err
}
