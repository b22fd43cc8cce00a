package remote

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// Replication leaves these notes on a target's objects, for import to read.
const (
	// FileNote is the user metadata that has a File.
	FileNote = "torpor-file"
	// GoneTag is on a version whose key was deleted or renamed at the source. Its value is when, by the
	// target's clock, in RFC 3339. Unlike metadata, a tag can be added without a new version of the bytes.
	GoneTag = "torpor-gone"
	// GoneNote is for a target that refuses GoneTag. It is user metadata of a version that was added when the key went.
	GoneNote = "torpor-gone"
)

// MD5Header, in a HEAD, has a Torpor read the bytes that a GET would send. In the reply it has their MD5, in hex.
const MD5Header = "X-Amz-Torpor-Md5"

// A File is what S3 lacks of a file, a folder or a link.
type File struct {
	// Mode is as in stat(2).
	Mode uint32
	// Owner is "UID GID", or NoOwner.
	Owner string
	// Target is a link's text.
	Target string
}

// NoOwner is the Owner of what S3 wrote.
const NoOwner = "- -"

func (f File) String() string {
	return fmt.Sprintf("%o %s /%s", f.Mode, f.Owner, url.QueryEscape(f.Target))
}

// ParseFile is the inverse of String.
func ParseFile(text string) (f File, ok bool) {
	fields := strings.Fields(text)
	if len(fields) != 4 {
		return f, false
	}
	mode, badMode := strconv.ParseUint(fields[0], 8, 32)
	target, badTarget := url.QueryUnescape(fields[3][1:])
	return File{Mode: uint32(mode), Owner: fields[1] + " " + fields[2], Target: target}, badMode == nil && badTarget == nil
}
