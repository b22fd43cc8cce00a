package pool

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// Remains reads one data disk without its pool: no gate, no parity and no index.
type Remains struct {
	// Catalogue is the disk's own, as of Time. It is nil if none is complete.
	Catalogue *catalogue.Contents
	Time      time.Time
	// Strays is what the trailers say of the packs that the catalogue does not name.
	Strays []Piece
	// Unreadable counts such packs whose trailers are damaged.
	Unreadable int
	Warnings   []string

	dir disk.FS
	// names has where each pack was found, or else where the catalogue has it.
	names     map[disk.ID]string
	sizes     map[disk.ID]int64
	locations map[BlobID][]location
}

// OpenRemains finds what is on a data disk. It writes nothing, and does without the label.
func OpenRemains(dir disk.FS) (*Remains, error) {
	r := &Remains{dir: dir, names: map[disk.ID]string{}, sizes: map[disk.ID]int64{}, locations: map[BlobID][]location{}}
	switch label, err := disk.ReadLabel(dir); {
	case errors.Is(err, disk.ErrNewerFormat):
		return nil, err
	case err != nil:
		r.Warnings = append(r.Warnings, dir.Path()+" has no readable Torpor label")
	case label.Role != disk.Data:
		return nil, fmt.Errorf("%s is a %s disk, and only data disks hold objects that can be read alone", dir.Path(), label.Role)
	}
	names, dirs, err := listFiles(dir, packDir)
	if len(dirs) == 0 {
		return nil, fmt.Errorf("%s is not a Torpor data disk, or is not mounted: %w", dir.Path(), err)
	} else if err != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("not all packs can be listed (%v)", err))
	}
	var found []disk.ID
	for _, name := range names {
		var id disk.ID
		base := path.Base(name)
		if id.UnmarshalText([]byte(strings.TrimSuffix(base, packSuffix))) == nil && id.String()+packSuffix == base && r.names[id] == "" {
			r.names[id], found = name, append(found, id)
		}
	}
	if err := r.readCatalogue(); err != nil {
		r.Close()
		r.Time = time.Time{}
		clear(r.sizes)
		clear(r.locations)
		r.Warnings = append(r.Warnings, fmt.Sprintf("the disk's catalogue is unusable (%v)", err))
	}
	for _, id := range found {
		if r.sizes[id] != 0 {
			continue
		}
		if err := r.readStray(id); err != nil {
			r.Unreadable++
			r.Warnings = append(r.Warnings, fmt.Sprintf("%s cannot be used: %v", r.names[id], err))
		}
	}
	for _, locations := range r.locations {
		slices.SortStableFunc(locations, func(a, b location) int { return cmp.Compare(a.start(), b.start()) })
	}
	return r, nil
}

func (r *Remains) readCatalogue() error {
	disks := []disk.FS{r.dir}
	chain, _, skipped, err := catalogue.NewestComplete(disks)
	if err != nil {
		return err
	}
	r.Catalogue, r.Time, r.Warnings = chain.Open(disks), time.Unix(0, chain.Head().Time), append(r.Warnings, skipped...)
	label, labelErr := disk.ReadLabel(r.dir)
	// With a label, a pack that has vanished is still known to belong here, and its objects can be named.
	return cmp.Or(eachRecord(r.Catalogue, stripePrefix, parseStripe, func(s *stripe) {
		for _, column := range s.columns() {
			id := s.pack(column).ID
			if r.names[id] != "" || labelErr == nil && s.Gear == label.Gear && int(column) == label.Index {
				r.names[id], r.sizes[id] = cmp.Or(r.names[id], s.fileName(column)), s.size(column)
			}
		}
	}), eachRecord(r.Catalogue, locationPrefix, parseLocation, func(l location) {
		if r.sizes[l.Pack] != 0 {
			r.locations[l.blob] = append(r.locations[l.blob], l)
		}
	}))
}

func (r *Remains) readStray(id disk.ID) error {
	f, err := r.dir.Open(r.names[id])
	if err != nil {
		return err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return err
	}
	trailer, err := readTrailer(disk.NewChecked(r.names[id], size, f))
	if err != nil {
		return err
	}
	r.sizes[id] = size
	var at int64
	for _, piece := range trailer.Pieces {
		r.locations[piece.Blob] = append(r.locations[piece.Blob], location{Pack: id, At: at, Length: piece.Length, blob: piece.Blob, end: piece.end()})
		r.Strays, at = append(r.Strays, piece), at+piece.Length
	}
	return nil
}

// Holds reports whether any of a range of a blob belongs on this disk.
func (r *Remains) Holds(blob BlobID, off, length int64) bool {
	return slices.ContainsFunc(r.locations[blob], func(l location) bool { return l.within(off, off+length).Length > 0 })
}

// Read reads from the start of buf to the end of a stretch of the blob that is
// either all readable or all not, and returns its length. The error says which.
func (r *Remains) Read(blob BlobID, buf []byte, off int64) (int, error) {
	gap, err := int64(len(buf)), errors.New("it is not on this disk")
	for _, l := range r.locations[blob] {
		if l.start() > off {
			gap = min(gap, l.start()-off)
			break
		}
		if part := l.within(off, off+int64(len(buf))); part.Length > 0 {
			if err = r.readPack(part, buf); err == nil {
				return int(part.Length), nil
			}
			// Only a block is lost at a time.
			content := disk.ContentSize(disk.BlockSize)
			part.Length = min(part.Length, content-part.At%content)
			if err = r.readPack(part, buf); err == nil {
				return int(part.Length), nil
			}
			gap = min(gap, part.Length)
		}
	}
	return int(gap), err
}

func (r *Remains) readPack(l location, buf []byte) error {
	f, err := r.dir.Open(r.names[l.Pack])
	if err != nil {
		return err
	}
	defer f.Close()
	return disk.NewChecked(r.names[l.Pack], r.sizes[l.Pack], f).ReadContent(buf[:l.Length], l.At)
}

// Close releases the catalogue.
func (r *Remains) Close() {
	if r.Catalogue != nil {
		r.Catalogue.Close()
		r.Catalogue = nil
	}
}
