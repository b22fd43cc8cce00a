package salvage

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"torpor/internal/store"
)

// No bucket's name has an underscore, so no key can lead to these.
const (
	escapedDir    = "_escaped"
	incompleteDir = "_incomplete"
	unlistedDir   = "_unlisted"
	versionsDir   = "_versions"
	draftStem     = "_writing-"
	reportStem    = "_report"

	incompleteSuffix = ".incomplete"
)

const (
	maxComponent = 255
	// maxHint is how much of its key an escaped name shows.
	maxHint = 100
)

func (o object) path() string { return o.Bucket + "/" + o.Key }

// safe reports whether the object's path names a file in its own bucket, and no other object's.
func (o object) safe() bool {
	if !fs.ValidPath(o.path()) || strings.ContainsAny(o.Bucket, "/_") || strings.Contains(o.path(), "\x00") {
		return false
	}
	for component := range strings.SplitSeq(o.path(), "/") {
		if len(component) > maxComponent {
			return false
		}
	}
	return true
}

// keepWhole names a whole object. It gives a reason if that name is not bucket/key.
func (d *draft) keepWhole(o object, isFolder bool) (name, reason string, err error) {
	dir := escapedDir
	switch {
	case o.unlisted:
		dir, reason = unlistedDir, "it is not known to be current"
	case o.standIn != "":
		reason = o.standIn
	case o.Noncurrent:
		version := object{Layout: store.Layout{Bucket: o.Bucket, Key: o.Key + "@" + o.VersionID}}
		if name = versionsDir + "/" + version.path(); version.safe() && d.keep(name) == nil {
			return name, "", nil
		}
		dir, reason = versionsDir+"/"+escapedDir, "it is an old version, whose own name cannot be used"
	case !o.safe():
		reason = "the key is no safe path"
	case isFolder:
		reason = "the key is also a folder"
	default:
		// What refuses one name, such as a link that leads outside, may allow another.
		if err = d.keep(o.path()); err == nil {
			return o.path(), "", nil
		}
		reason = fmt.Sprintf("its own name cannot be used (%v)", err)
	}
	name, err = d.keepEscaped(dir, o, "")
	return name, reason, err
}

// keepEscaped uses a name that any filesystem takes: a hash of the key, which
// tells it from others, and its end, which tells a person what it is.
func (d *draft) keepEscaped(dir string, o object, suffix string) (string, error) {
	hint := strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || r == '.' || r == '-' {
			return r
		}
		return '_'
	}, o.path())
	hint = strings.TrimRight(hint[max(0, len(hint)-maxHint):], ".")
	hash := sha256.Sum256([]byte(o.path()))
	return d.keepNumbered(path.Join(dir, fmt.Sprintf("%x", hash[:8])), "-"+hint+suffix)
}

// folders finds the keys that are also folders, such as a beside a/b. The one
// file then gives way, and not all that is in the folder.
type folders struct {
	// open has the paths so far that the next one may start with, shortest first.
	open  []string
	found map[string]bool
}

// note takes the objects in key order.
func (f *folders) note(o object) {
	if o.unlisted || o.Noncurrent || !o.safe() {
		return
	}
	name := o.path()
	for len(f.open) > 0 && !strings.HasPrefix(name, f.open[len(f.open)-1]) {
		f.open = f.open[:len(f.open)-1]
	}
	for _, prefix := range f.open {
		if strings.HasPrefix(name[len(prefix):], "/") {
			f.found[prefix] = true
		}
	}
	f.open = append(f.open, name)
}

func (f *folders) has(o object) bool { return f.found[o.path()] }
