package files

import (
	"cmp"
	"slices"
	"strings"
	"syscall"
	"unicode"
	"unicode/utf8"

	"torpor/internal/objects"
)

// RealName returns the name in a folder that equals name but for case, or ENOENT.
//
// It needs no index. The folder's keys and the spellings of name are both in order, so it leaps in each to where the
// other has got to. That takes a few seeks, however large the folder is.
func (s Session) RealName(folder, name string) (_ string, err error) {
	defer s.explain(&err, "lookup", folder)
	p, err := s.resolve(folder)
	if err := cmp.Or(err, checkName(name)); err != nil {
		return "", err
	}
	if p.share == "" {
		return s.realShare(name)
	}
	if p.listsSnapshots() {
		return s.realSnapshot(p, name)
	}
	for other, open := range s.openIn(folder) {
		if strings.EqualFold(other, name) && open.fresh() != nil {
			return other, nil
		}
	}
	for floor := ""; ; {
		spelling, ok := spellingFrom(name, floor)
		if !ok {
			return "", syscall.ENOENT
		}
		if floor, err = s.firstFrom(p, spelling); floor == "" {
			return "", cmp.Or(err, error(syscall.ENOENT))
		}
		if found := strings.TrimSuffix(floor, "/"); strings.EqualFold(found, name) {
			if found != name && s.exists(folder+"/"+name) {
				return name, nil
			}
			return found, nil
		}
	}
}

func (s Session) realShare(name string) (string, error) {
	shares, err := s.objects().Shares()
	for _, share := range shares {
		if strings.EqualFold(share.ShareName(), name) {
			return share.ShareName(), nil
		}
	}
	return "", cmp.Or(err, error(syscall.ENOENT))
}

func (s Session) exists(path string) bool {
	_, _, err := s.entry(path)
	return err == nil
}

// firstFrom returns the first name in a folder that is not below floor, with a slash if it is a folder's, or "".
func (s Session) firstFrom(p place, floor string) (string, error) {
	// No key has the byte 0xff, so none lies between this and floor.
	last := len(floor) - 1
	after := floor[:last] + string([]byte{floor[last] - 1, 0xff})
	page, err := s.objects().List(p.share, objects.Query{Snapshot: p.snapshot.Name, Prefix: p.prefix(), Delimiter: "/", After: p.prefix() + after, Max: 1})
	if err != nil || len(page.Objects)+len(page.Prefixes) == 0 {
		return "", err
	}
	if len(page.Objects) > 0 {
		return page.Objects[0].Key[len(p.prefix()):], nil
	}
	return page.Prefixes[0][len(p.prefix()):], nil
}

// spellingFrom returns the first spelling of name, as a file's or with a folder's slash, that is not below floor.
func spellingFrom(name, floor string) (spelling string, ok bool) {
	if name == "" {
		if floor == "" {
			return "", true
		}
		return "/", floor <= "/"
	}
	first, size := utf8.DecodeRuneInString(name)
	cases := append(make([]rune, 0, 4), first)
	for r := unicode.SimpleFold(first); r != first; r = unicode.SimpleFold(r) {
		cases = append(cases, r)
	}
	slices.Sort(cases)
	for _, r := range cases {
		rest, isPrefix := strings.CutPrefix(floor, string(r))
		if !isPrefix {
			if string(r) < floor {
				continue
			}
			rest = ""
		}
		if tail, ok := spellingFrom(name[size:], rest); ok {
			return string(r) + tail, true
		}
	}
	return "", false
}
