package setup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/host/provision"
	"torpor/offload"
	"torpor/pool"
)

// A pool that was made by hand may lie in a folder of its filesystem. These bound the search for it.
const searchDepth, searchWidth = 2, 256

// poolFilesystems are the types that a pool may lie on.
var poolFilesystems = []string{"ext2", "ext3", "ext4", "xfs", "btrfs", "f2fs"}

// A Survey is what a read-only look has found.
type Survey struct {
	Drives []*Drive

	// aliases has the node of each path that was named.
	aliases map[string]string
	// pools has the newest catalogue that was seen of each pool.
	pools map[disk.ID]poolCatalogue
	// systemDir may be a hot disk. systemLabel is set if it is one already.
	systemDir   string
	systemFree  int64
	systemLabel *labelled
	// config is set if the machine has one whose pool has no hot disk. listed are its cold disks that are at their paths.
	config *config.Config
	listed []*labelled
}

// A Drive is a drive, with the pools' disks that it holds.
type Drive struct {
	provision.Drive
	labels []*labelled
	// doubt is why the drive may hold a pool's disk that was not seen.
	doubt error
}

// labelled is a directory that has a pool's label.
type labelled struct {
	disk.Label
	content provision.Content
	// within is the directory's path in its filesystem.
	within string
	// otherCopies counts the other hot disks that have the journal, as far as this one knows.
	otherCopies int
	// listedAt is its path in the config.
	listedAt string
	// retired says that its pool is known to have replaced or removed it.
	retired bool
}

type poolCatalogue struct {
	head   catalogue.File
	places []pool.Place
}

// Holds describes the drive's contents.
func (d *Drive) Holds() string {
	var parts []string
	for _, l := range d.labels {
		part := fmt.Sprintf("%s disk of pool %s", l.Role, l.Pool)
		if l.retired {
			part = "a former " + part
		}
		parts = append(parts, part)
	}
	if len(parts) == 0 {
		return d.Drive.Holds()
	}
	return strings.Join(parts, ", ")
}

// Survey looks at the drives that r allows, and changes none.
func (b *Box) Survey(ctx context.Context, r Request) (*Survey, error) {
	return b.survey(ctx, r, b.stranded())
}

// survey finds the drives of kept's pool whether or not r names them: a recovery must not overlook a hot disk.
func (b *Box) survey(ctx context.Context, r Request, kept *config.Config) (*Survey, error) {
	s := &Survey{config: kept, aliases: map[string]string{}, pools: map[disk.ID]poolCatalogue{}, systemDir: b.HotDir, systemFree: freeSpace(b.HotDir)}
	paths, others := partition(r.names(), isPath)
	if !r.confined() || len(others) > 0 || kept != nil {
		all, err := b.Drives.List(ctx)
		if err != nil {
			return nil, err
		}
		for _, d := range all {
			s.add(d)
		}
	}
	for _, path := range paths {
		d, err := b.Drives.Find(ctx, path)
		if err != nil {
			return nil, err
		}
		s.aliases[path] = d.Node
		s.add(d)
	}
	named, err := s.findAll(r.names())
	if err != nil {
		return nil, err
	}
	s.Drives = slices.DeleteFunc(s.Drives, func(d *Drive) bool {
		allowed := !r.confined() || slices.Contains(named, d)
		if allowed || kept != nil {
			b.examine(ctx, s, d)
		}
		return !allowed && len(d.labels) == 0 && (kept == nil || !d.Busy())
	})
	if kept != nil {
		s.readListed()
	}
	s.systemLabel, _ = s.readLabel(b.HotDir) // If it is of no use, it is refused when it is wanted.
	return s, ctx.Err()
}

func isPath(name string) bool { return strings.HasPrefix(name, "/") }

func (s *Survey) add(d provision.Drive) (isNew bool) {
	if isNew = !slices.ContainsFunc(s.Drives, func(other *Drive) bool { return other.Node == d.Node }); isNew {
		s.Drives = append(s.Drives, &Drive{Drive: d})
	}
	return isNew
}

// find takes a path, a name such as sdb, or a serial.
func (s *Survey) find(name string) (*Drive, error) {
	node := s.aliases[name]
	if node == "" && isPath(name) {
		node, _ = filepath.EvalSymlinks(name) // If that fails, no drive matches.
	}
	matches, _ := partition(s.Drives, func(d *Drive) bool {
		return d.Node == node || d.Node == name || filepath.Base(d.Node) == name || d.Serial != "" && strings.EqualFold(d.Serial, name)
	})
	switch len(matches) {
	case 0:
		return nil, fmt.Errorf(`no drive is called %q: name one by its path or its serial, as "torpor setup --dry-run" lists them`, name)
	case 1:
		return matches[0], nil
	}
	return nil, fmt.Errorf("%s and %s both have the serial %q: name the drive by its path", matches[0].Node, matches[1].Node, name)
}

func (s *Survey) findAll(names []string) (drives []*Drive, err error) {
	for _, name := range names {
		d, err := s.find(name)
		if err != nil {
			return nil, err
		}
		drives = append(drives, d)
	}
	return drives, nil
}

// examine goes by the labels in the drive's filesystems, whatever those are called.
func (b *Box) examine(ctx context.Context, s *Survey, d *Drive) {
	var catalogued bool
	for _, c := range d.Contents {
		if !slices.Contains(poolFilesystems, c.Type) || c.MountPoint == "/" || d.InUse != "" && c.MountPoint == "" {
			continue
		}
		err := b.Drives.Peek(ctx, c, func(root string) error {
			catalogued = catalogued || exists(filepath.Join(root, catalogue.Dir))
			return search(root, ".", searchDepth, func(within string) (bool, error) {
				l, err := s.readLabel(filepath.Join(root, within))
				if l != nil {
					l.content, l.within = c, within
					d.labels = append(d.labels, l)
				}
				return l != nil, err
			})
		})
		d.doubt = errors.Join(d.doubt, err)
	}
	// After a power cut a label may be only in the filesystem's journal, which a read-only look does not replay.
	// A disk that has left its pool has no catalogue, unlike one that has only lost its label.
	if _, ours := d.Torpor(); ours && len(d.labels) == 0 && d.doubt == nil && (!d.Clean || catalogued) {
		d.doubt = errors.New("Torpor formatted it")
	}
}

// search calls visit for a directory and, unless that finds something, for those below. It follows no link.
func search(root, within string, depth int, visit func(within string) (found bool, err error)) error {
	if found, err := visit(within); found || err != nil || depth == 0 {
		return err
	}
	dir, err := os.Open(filepath.Join(root, within))
	if err != nil {
		return err
	}
	defer dir.Close()
	entries, _ := dir.ReadDir(searchWidth) // An empty directory gives io.EOF.
	var errs []error
	for _, entry := range entries {
		if entry.IsDir() {
			errs = append(errs, search(root, filepath.Join(within, entry.Name()), depth-1, visit))
		}
	}
	return errors.Join(errs...)
}

// readLabel returns nil if there is none. It also notes the directory's catalogue.
func (s *Survey) readLabel(path string) (*labelled, error) {
	dir := disk.Dir(path)
	label, err := disk.ReadLabel(dir)
	if errors.Is(err, disk.ErrNoLabel) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	l := &labelled{Label: label}
	if label.Role == disk.Hot {
		l.otherCopies = offload.AbsentCopies([]disk.FS{dir})
	}
	// Every disk has the catalogue, so one that is old or damaged here is left to the others.
	if names, err := catalogue.Names(dir); err == nil && len(names) > 0 && names[0].Last > s.pools[label.Pool].head.Last {
		if chain, _, _, err := catalogue.NewestComplete([]disk.FS{dir}); err == nil && chain.Head().Last > s.pools[label.Pool].head.Last {
			if places, err := pool.Places(chain, []disk.FS{dir}); err == nil {
				s.pools[label.Pool] = poolCatalogue{chain.Head(), places}
			}
		}
	}
	return l, nil
}

// checkErasable allows a pool's drive only if the owner has named that pool.
func (d *Drive) checkErasable(erasePool string) error {
	if d.InUse != "" {
		return fmt.Errorf("%s is not erased, since it is in use: %s", d, d.InUse)
	}
	for _, l := range d.labels {
		if l.Pool.String() != erasePool && !l.retired {
			return fmt.Errorf("%s is not erased, since it is a %s disk of pool %s, which setup can bring back. "+
				"To destroy the pool and all its files, use --erase-pool %[3]s", d, l.Role, l.Pool)
		}
	}
	if d.doubt != nil {
		return fmt.Errorf(`%s is not erased, since it may be a pool's disk: %w. If you are sure that nothing on it is needed, run "wipefs --all %s"`, d, d.doubt, d.Node)
	}
	return nil
}

// freeSpace is that of the filesystem on which path would be made.
func freeSpace(path string) int64 {
	space, err := disk.Dir(path).Space()
	if errors.Is(err, fs.ErrNotExist) && path != filepath.Dir(path) {
		return freeSpace(filepath.Dir(path))
	}
	return space.Free
}
