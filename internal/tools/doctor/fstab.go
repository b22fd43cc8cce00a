package doctor

import (
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// fstabEntry is the fields of a line of fstab(5), as they are written. There are at least four.
type fstabEntry []string

func parseFstab(text string) (entries []fstabEntry) {
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) == 3 {
			fields = append(fields, "defaults")
		}
		if len(fields) > 3 && fields[0][0] != '#' {
			entries = append(entries, fields)
		}
	}
	return entries
}

var octalEscape = regexp.MustCompile(`\\[0-3][0-7]{2}`)

func unescape(field string) string {
	return octalEscape.ReplaceAllStringFunc(field, func(escape string) string {
		b, _ := strconv.ParseUint(escape[1:], 8, 8) // The pattern admits nothing else.
		return string([]byte{byte(b)})
	})
}

func (f fstabEntry) point() string { return filepath.Clean(unescape(f[1])) }

func (f fstabEntry) options() []string { return strings.Split(f[3], ",") }

// editFstab returns the step that gives the disks an option for good, in place of others.
func (e *exam) editFstab(why string, disks []member, option string, others ...string) Step {
	edit := Step{Do: why + ", replace their lines in /etc/fstab with:"}
	for _, d := range disks {
		i := slices.IndexFunc(e.fstab, func(f fstabEntry) bool { return f.point() == d.MountPoint })
		if i < 0 {
			return step(why + ", add " + option + " to the options wherever they are mounted, such as /etc/fstab.")
		}
		entry := slices.Clone(e.fstab[i])
		kept := slices.DeleteFunc(entry.options(), func(o string) bool { return o == option || slices.Contains(others, o) })
		entry[3] = strings.Join(append(kept, option), ",")
		edit.Lines = append(edit.Lines, octal(strings.Join(entry, " "), ""))
	}
	edit.Lines = slices.Compact(edit.Lines)
	return edit
}
