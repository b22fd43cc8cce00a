package files

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/objects"
)

const (
	// Snapshots is the folder in every share that holds its snapshots. The share's listing leaves it out.
	Snapshots = ".snapshots"
	// mark joins the parts of a fixed name. No snapshot's own name has it.
	mark = ":"
)

var (
	errSnapshotReadOnly = refusal(syscall.EROFS, "nothing in %s can be changed: copy what you need out of it", Snapshots)
	// To the C library, ENOENT is the end of a listing, and a copy would take what is left for the whole.
	errSnapshotRemoved = refusal(syscall.ESTALE, "the snapshot has been removed: choose another in %s", Snapshots)
)

// A snapshot is one of a share's, under one of the names that it has in the folder Snapshots.
type snapshot struct {
	objects.Snapshot
	alias string
	// id tells it from an earlier or later snapshot of the same name.
	id string
}

func newSnapshot(s objects.Snapshot, alias string) snapshot {
	return snapshot{s, alias, strconv.FormatUint(xxhash.Sum64String(s.Name+mark+strconv.FormatInt(s.Time.UnixNano(), 10)), 36)}
}

// fixedName leads to this snapshot or to none, whatever is taken or removed. Each alias has its own, since the kernel
// allows a folder only one name.
func (s snapshot) fixedName() string {
	if s.alias == "" {
		return ""
	}
	return s.Name + mark + s.id + mark + strings.TrimPrefix(s.alias, s.Name)
}

// InSnapshots reports whether path is a share's folder of snapshots, or is under it.
func InSnapshots(path string) bool { return within(keyOf(path), Snapshots) }

// Dated returns a session that also lists each named snapshot under its time, by which alone Samba knows a previous version.
func (s Session) Dated() Session {
	s.dated = true
	return s
}

// Fixed returns a path that stays in the snapshot that path leads to now, for work that takes many calls.
func (s Session) Fixed(path string) (_ string, err error) {
	defer s.explain(&err, "lookup", path)
	p, err := s.resolve(path)
	return p.spell(p.snapshot.fixedName()), err
}

// spell returns p's path, with name for its snapshot if it has one.
func (p place) spell(name string) string {
	if p.snapshot.Name == "" {
		return p.path
	}
	return strings.TrimSuffix(shareOf(p.path)+"/"+Snapshots+"/"+name+"/"+p.key, "/")
}

// listsSnapshots reports whether p is the folder Snapshots itself.
func (p place) listsSnapshots() bool { return p.past && p.snapshot.Name == "" }

// snapshots returns the names in a share's folder Snapshots, in order.
func (s Session) snapshots(share string) ([]snapshot, error) {
	taken, err := s.objects().Snapshots(share)
	if len(taken) == 0 {
		return nil, err
	}
	all, used := []snapshot{newSnapshot(taken[len(taken)-1], objects.LatestSnapshot)}, map[string]bool{}
	for _, t := range taken {
		all, used[t.Name] = append(all, newSnapshot(t, t.Name)), true
	}
	for _, t := range taken {
		if !s.dated || isTime(t.Name) {
			continue
		}
		at := t.Time.UTC()
		for used[at.Format(objects.SnapshotTimeLayout)] {
			at = at.Add(time.Second)
		}
		alias := at.Format(objects.SnapshotTimeLayout)
		all, used[alias] = append(all, newSnapshot(t, alias)), true
	}
	slices.SortFunc(all, func(a, b snapshot) int { return strings.Compare(a.alias, b.alias) })
	return all, nil
}

func isTime(name string) bool {
	_, err := time.Parse(objects.SnapshotTimeLayout, name)
	return err == nil
}

// findSnapshot takes a name in the folder Snapshots, or a fixed name.
func (s Session) findSnapshot(share, name string) (snapshot, error) {
	name, rest, isFixed := strings.Cut(name, mark)
	taken, err := s.objects().Snapshot(share, name)
	if err != nil && !errors.Is(err, objects.ErrNoSuchSnapshot) {
		return snapshot{}, err
	}
	id, alias, _ := strings.Cut(rest, mark)
	switch found := newSnapshot(taken, cmp.Or(alias, name)); {
	case isFixed && (err != nil || found.id != id):
		return snapshot{}, errSnapshotRemoved
	case err == nil && (name == taken.Name || name == objects.LatestSnapshot):
		return found, nil
	case !isTime(name):
		return snapshot{}, syscall.ENOENT
	}
	all, err := s.snapshots(share)
	if i := slices.IndexFunc(all, func(other snapshot) bool { return other.alias == name }); i >= 0 {
		return all[i], nil
	}
	return snapshot{}, cmp.Or(err, error(syscall.ENOENT))
}

// enterSnapshots turns a place whose key is in the folder Snapshots into a key of the snapshot that it names.
func (s Session) enterSnapshots(p place) (_ place, err error) {
	var name string
	name, p.key, _ = strings.Cut(strings.TrimPrefix(p.key[len(Snapshots):], "/"), "/")
	if p.past, p.writable = true, false; name != "" {
		p.snapshot, err = s.findSnapshot(p.share, name)
	}
	return p, err
}

// at returns the store as it is, or as it was if p is in a snapshot.
func (s Session) at(p place) objects.Files {
	return s.store().At(p.snapshot.Name)
}

// identify gives what a snapshot has under key an ID of its own, or programs would take it for the live file, and
// refuse to copy or compare the two. A live file's ID has bit 62, which this one lacks.
func (p place) identify(key string, e objects.FileEntry) objects.FileEntry {
	if p.past {
		e.ID = xxhash.Sum64String(fmt.Sprintf("%s/%s/%s", p.share, p.snapshot.id, strings.TrimSuffix(key, "/")))>>3 | 1<<61
	}
	return e
}

// lookupPast describes a place in the folder Snapshots. That folder admits those whom the share's own admits.
func (s Session) lookupPast(p place) (objects.FileEntry, error) {
	e, err := s.at(p).Lookup(p.share, p.key)
	if err == nil && p.listsSnapshots() {
		changed := e.Created
		if newest, err := s.objects().Snapshot(p.share, objects.LatestSnapshot); err == nil {
			changed = newest.Time
		}
		e.Xattrs, e.Modified, e.Accessed, e.Changed = nil, changed, changed, changed
	}
	return p.identify(p.key, e), err
}

func (s Session) listSnapshots(p place, cursor string) (entries []Entry, err error) {
	all, err := s.snapshots(p.share)
	for _, p.snapshot = range all {
		if name := p.snapshot.alias; name > cursor && checkName(p.snapshot.fixedName()) == nil {
			e, err := s.lookupPast(p)
			if errors.Is(err, objects.ErrNoSuchSnapshot) {
				continue
			} else if err != nil {
				return nil, err
			}
			entries = append(entries, Entry{name, p.describe(e), name, e.Xattrs})
		}
	}
	return entries, err
}

// realSnapshot is RealName in the folder Snapshots.
func (s Session) realSnapshot(p place, name string) (string, error) {
	all, err := s.snapshots(p.share)
	var found string
	for _, other := range all {
		if other.alias == name || found == "" && strings.EqualFold(other.alias, name) {
			found = other.alias
		}
	}
	if found == "" {
		return "", cmp.Or(err, error(syscall.ENOENT))
	}
	return found, nil
}
