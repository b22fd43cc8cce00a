package files

import (
	"slices"
	"strings"

	"torpor/internal/objects"
)

// An Entry is one name in a folder.
type Entry struct {
	Name string
	Info
	// Cursor continues a listing after this entry.
	Cursor string
	// Xattrs must not be changed.
	Xattrs map[string][]byte
}

func (s Session) listed(folder place, name string, e objects.FileEntry, cursor string) Entry {
	key := folder.prefix() + name
	return Entry{name, describe(folder.identify(key, e)), cursor, s.readable(folder, key, e)}
}

// List returns the next entries of a folder, without "." and "..". The first cursor is "", and so is next at the end.
// A page before the end may be empty.
func (s Session) List(path, cursor string) (entries []Entry, next string, err error) {
	return s.ListSome(path, cursor, objects.MaxPage)
}

// ListSome is List for a caller who has room for about that many entries.
func (s Session) ListSome(path, cursor string, room int) (entries []Entry, next string, err error) {
	defer s.explain(&err, "list", path)
	p, err := s.resolve(path)
	if err != nil {
		return nil, "", err
	} else if p.share == "" {
		entries, err = s.listShares(cursor)
		return entries, "", err
	} else if p.listsSnapshots() {
		entries, err = s.listSnapshots(p, cursor)
		return entries, "", err
	}
	// The table comes first: a file that leaves it is in the store by then.
	open, prefix := s.openIn(path), p.prefix()
	var fresh []Entry
	for name, ns := range open {
		if n := ns.fresh(); n != nil && name > cursor {
			fresh = append(fresh, s.listed(p, name, n.entry(), name))
		}
	}
	page, err := s.at(p).List(p.share, objects.Query{Prefix: prefix, Delimiter: "/", After: prefix + cursor, Max: min(room, objects.MaxPage)})
	if err != nil {
		return nil, "", err
	}
	if len(page.Entries) == 0 && cursor == "" {
		if err := s.folder(p); err != nil {
			return nil, "", err
		}
	}
	if page.Truncated {
		next = page.Next[len(prefix):]
		fresh = slices.DeleteFunc(fresh, func(e Entry) bool { return e.Cursor > next })
	}
	entries = make([]Entry, 0, len(page.Entries)+len(fresh))
	for i, e := range page.Entries {
		cursor := e.Key[len(prefix):]
		name := strings.TrimSuffix(cursor, "/")
		if checkName(name) != nil || name == Snapshots && path == shareOf(path) || name == cursor && s.isShadowed(p, page, i) {
			continue
		}
		if n := open[name].basedOn(e); n != nil {
			e = n.entry()
		}
		entries = append(entries, s.listed(p, name, e, cursor))
	}
	if len(fresh) > 0 {
		entries = append(fresh, entries...)
		slices.SortStableFunc(entries, func(a, b Entry) int { return strings.Compare(a.Cursor, b.Cursor) })
		entries = slices.CompactFunc(entries, func(a, b Entry) bool { return a.Cursor == b.Cursor })
	}
	return entries, next, nil
}

// isShadowed reports whether a folder has the name of the page's file i.
func (s Session) isShadowed(folder place, page objects.FileListing, i int) bool {
	key, later := page.Entries[i].Key, page.Entries[i+1:]
	if len(later) > 0 && !strings.HasPrefix(later[0].Key, key) {
		return false
	}
	at, found := slices.BinarySearchFunc(later, key+"/", func(e objects.FileEntry, key string) int { return strings.Compare(e.Key, key) })
	if at < len(later) || !page.Truncated {
		return found
	}
	e, err := s.at(folder).Lookup(folder.share, key)
	return err == nil && isFolder(e.Mode)
}

func (s Session) listShares(cursor string) (entries []Entry, err error) {
	shares, err := s.objects().Shares()
	for _, share := range shares {
		name := share.ShareName()
		if name <= cursor {
			continue
		}
		// A share that has just gone, or whose policy denies a listing, does not hide the others.
		if e, err := s.store().Lookup(share.Name, ""); err == nil {
			entries = append(entries, s.listed(place{}, name, e, name))
		}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Cursor, b.Cursor) })
	return entries, err
}
