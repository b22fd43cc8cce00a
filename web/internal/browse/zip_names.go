package browse

import (
	"fmt"
	"path"
	"strings"
	"syscall"
	"unicode"

	"github.com/cespare/xxhash/v2"
)

const (
	// zipNotes is the file that tells what a zip lacks or has renamed.
	zipNotes = "About this zip.txt"
	// maxPart is the longest name that filesystems take.
	maxPart = 255
)

// nameMembers gives each member a name of its own that unpacks within the zip's folder, and returns one more for the notes.
func (a *archive) nameMembers() (notesName string) {
	taken := map[string]bool{}
	for i := range a.members {
		m := &a.members[i]
		m.name = safePath(m.key[len(a.Prefix):], m.mode&syscall.S_IFMT == syscall.S_IFDIR)
		for end, c := range m.name {
			if c == '/' {
				taken[m.name[:end]] = true
			}
		}
	}
	take := func(name string) string {
		folder, file := path.Split(name)
		extension := path.Ext(file)
		for n := 2; taken[name]; n++ {
			name = folder + safePart(fmt.Sprintf("%s (%d)%s", strings.TrimSuffix(file, extension), n, extension))
		}
		taken[name] = true
		return name
	}
	for i := range a.members {
		m := &a.members[i]
		if !strings.HasSuffix(m.name, "/") {
			m.name = take(m.name)
		}
		if own := m.key[len(a.Prefix):]; m.name != own {
			a.notes = append(a.notes, fmt.Sprintf("%q is here as %q, since its own name could not be unpacked.", own, m.name))
		}
	}
	return take(zipNotes)
}

func safePath(name string, isFolder bool) string {
	if isFolder {
		return safePath(strings.TrimSuffix(name, "/"), false) + "/"
	}
	parts := strings.Split(name, "/")
	for i, part := range parts {
		parts[i] = safePart(part)
	}
	return strings.Join(parts, "/")
}

// safePart makes one step of a path that leads down on any system.
func safePart(part string) string {
	part = strings.Map(func(c rune) rune {
		if c == '\\' || unicode.IsControl(c) {
			return '_'
		}
		return c
	}, part)
	switch {
	case strings.Trim(part, ". ") == "": // Windows drops the dots and spaces at a name's end.
		part = "_" + part + "_"
	case len(part) > 1 && part[1] == ':' && unicode.IsLetter(rune(part[0])): // A drive.
		part = part[:1] + "_" + part[2:]
	}
	if len(part) > maxPart {
		part = strings.ToValidUTF8(fmt.Sprintf("%s~%016x~%s", part[:200], xxhash.Sum64String(part), part[len(part)-20:]), "")
	}
	return part
}
