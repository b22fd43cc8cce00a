package files

import (
	"strings"
	"syscall"
	"unicode/utf8"

	"torpor/internal/objects"
)

// MaxName is the most bytes in one part of a path.
const MaxName = 255

// A place is a valid path in a share that the caller may see. The root has no share, and a share's own folder no key.
type place struct {
	// path starts with the share's name, and share is its bucket's.
	path, share, key string
	writable         bool
	// past is true in the folder Snapshots, where key is a key of snapshot. That folder itself has neither.
	past     bool
	snapshot snapshot
}

func checkName(name string) error {
	switch {
	case len(name) > MaxName:
		return syscall.ENAMETOOLONG
	case !utf8.ValidString(name):
		return syscall.EILSEQ
	case name == "", name == ".", name == "..", strings.ContainsAny(name, "/\x00"):
		return syscall.EINVAL
	}
	return nil
}

func (s Session) resolve(path string) (p place, err error) {
	if path == "" {
		return p, nil
	}
	for name := range strings.SplitSeq(path, "/") {
		if err := checkName(name); err != nil {
			return p, err
		}
	}
	p.path = path
	share, writable, err := s.objects().ShareNamed(shareOf(path))
	if err != nil {
		return p, err
	}
	if p.share, p.key, p.writable = share.Name, keyOf(path), writable; InSnapshots(path) {
		p, err = s.enterSnapshots(p)
	}
	if err == nil && len(p.key) > objects.MaxKeyLength {
		return p, syscall.ENAMETOOLONG
	}
	return p, err
}

// resolveWriting is resolve for any change. It keeps the doors from the snapshots, and from the keys that those hide.
func (s Session) resolveWriting(path string) (place, error) {
	p, err := s.resolve(path)
	if p.past {
		return place{}, errSnapshotReadOnly
	}
	return p, err
}

var errTopFolder = refusal(syscall.EPERM, `the top folder holds only shares, which "torpor share" adds and removes`)

// resolveName is resolve for a name that is to be made, moved or removed.
func (s Session) resolveName(path string) (place, error) {
	if !strings.Contains(path, "/") {
		return place{}, errTopFolder
	}
	p, err := s.resolveWriting(path)
	if err == nil && !p.writable {
		err = readOnly(shareOf(path))
	}
	return p, err
}

func readOnly(share string) error {
	return refusal(syscall.EACCES, "you may only read the share %s", share)
}

// prefix starts the keys in the folder p.
func (p place) prefix() string {
	if p.key == "" {
		return ""
	}
	return p.key + "/"
}

func split(path string) (folder, name string) {
	i := strings.LastIndexByte(path, '/')
	return path[:max(i, 0)], path[i+1:]
}

// shareOf returns the name of the share that holds path.
func shareOf(path string) string {
	name, _, _ := strings.Cut(path, "/")
	return name
}

func keyOf(path string) string {
	_, key, _ := strings.Cut(path, "/")
	return key
}

// within reports whether path is folder, or is under it.
func within(path, folder string) bool {
	return strings.HasPrefix(path, folder) && (len(path) == len(folder) || path[len(folder)] == '/')
}
