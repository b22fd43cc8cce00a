package browse

import (
	"archive/zip"
	"cmp"
	"compress/flate"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net/http"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"torpor/internal/fault"
	"torpor/internal/objects"
)

const (
	// A zip ends with a table of its entries, so each takes memory until then: entryMemory, and some for its name.
	entryMemory = 400
	// writerMemory is for the buffers of one zip.
	writerMemory = 2 << 20
)

// A Selection is files and folders within one folder.
type Selection struct {
	// Prefix is empty, or ends in a slash. Snapshot is empty for the present.
	Bucket, Prefix, Snapshot string
	// Names follow Prefix, and a folder's ends in a slash. None stands for the whole folder.
	Names []string
}

// An archive is the plan of a zip.
type archive struct {
	Selection
	session *objects.Session
	members []member
	// release gives back the memory that was reserved for it.
	release []func()
	// notes tell of each file that is missing from the zip or has another name in it.
	notes []string
}

type member struct {
	// name is in the zip, where a folder's ends in a slash.
	key, name string
	mode      uint32
	modified  time.Time
}

// CheckZip returns the error with which Zip would refuse a selection. It wakes no disk.
func (b *Browser) CheckZip(s Selection) error {
	a := &archive{Selection: s, session: b.Session}
	defer a.close()
	return a.list()
}

// Zip answers r with a selection as a zip, or returns an error and has written nothing.
// After a later failure it aborts the connection, so that a part can't pass for the whole.
func (b *Browser) Zip(w http.ResponseWriter, r *http.Request, s Selection) error {
	a := &archive{Selection: s, session: b.Session}
	defer a.close()
	if err := a.list(); err != nil {
		return err
	}
	reply := &zipReply{w: w, filename: s.filename(b.shareName(s.Bucket))}
	if r.Method == http.MethodHead {
		reply.begin()
		return nil
	}
	err := a.write(r.Context(), reply)
	if err == nil || !reply.begun {
		return err
	}
	if r.Context().Err() == nil {
		b.Logger.Error("a zip broke off", "bucket", s.Bucket, "folder", s.Prefix, "error", err)
	}
	panic(http.ErrAbortHandler)
}

// zipReply sends its head with the first bytes, so that a failure until then can still be told.
type zipReply struct {
	w        http.ResponseWriter
	filename string
	begun    bool
}

func (z *zipReply) begin() {
	z.begun = true
	z.w.Header().Set("Content-Type", "application/zip")
	z.w.Header().Set("Content-Disposition", disposition("attachment", z.filename))
	z.w.Header().Set("X-Accel-Buffering", "no") // Or nginx would spool it to its own disk.
}

func (z *zipReply) Write(p []byte) (int, error) {
	if !z.begun {
		z.begin()
	}
	return downloadBody{z.w, http.NewResponseController(z.w)}.Write(p)
}

func (s Selection) filename(share string) string {
	folder := s.Prefix
	if len(s.Names) == 1 && isFolder(s.Names[0]) {
		folder += s.Names[0]
	}
	return safePart(path.Base(cmp.Or(strings.Trim(folder, "/"), share))) + ".zip"
}

func (a *archive) close() {
	for _, release := range a.release {
		release()
	}
}

func (a *archive) reserve(bytes int64) error {
	release, ok := a.session.Reserve(bytes)
	if !ok {
		return fault.Unavailable.Errorf("there are too many files for one zip (over %d), or other zips are being downloaded: choose fewer folders at a time, or try again later", len(a.members))
	}
	a.release = append(a.release, release)
	return nil
}

// list finds the members.
func (a *archive) list() error {
	if a.Prefix != "" && !strings.HasSuffix(a.Prefix, "/") {
		return fault.Invalid.Errorf("%q is no folder: a folder's name ends in a slash", a.Prefix)
	}
	if err := a.reserve(writerMemory); err != nil {
		return err
	}
	names := slices.Compact(slices.Sorted(slices.Values(a.Names)))
	if len(names) == 0 {
		names = []string{""}
	}
	var folder string
	for _, name := range names {
		if folder != "" && strings.HasPrefix(name, folder) {
			continue
		}
		isFolder := name == "" || strings.HasSuffix(name, "/")
		if err := a.add(a.Prefix+name, isFolder); err != nil || name == "" {
			return err
		}
		if isFolder {
			folder = name
		}
	}
	return nil
}

// add lists a file, or all that is in a folder.
func (a *archive) add(key string, isFolder bool) error {
	q := objects.Query{Prefix: key, Max: 1}
	if isFolder {
		q.Max = objects.MaxPage
	}
	for {
		page, err := a.session.Files().At(a.Snapshot).List(a.Bucket, q)
		if err != nil {
			return err
		}
		if q.After == "" && key != "" && (len(page.Entries) == 0 || !isFolder && page.Entries[0].Key != key) {
			return fault.NotFound.Errorf("%q is not there: it may have been moved or deleted", key)
		}
		var memory int
		for _, e := range page.Entries {
			m := member{key: e.Key, mode: e.Mode, modified: e.Modified}
			if e.Size > 0 { // S3 lets a folder's marker have bytes.
				m.mode = m.mode&^syscall.S_IFMT | syscall.S_IFREG
			} else if e.Key == a.Prefix {
				continue
			}
			a.members = append(a.members, m)
			memory += entryMemory + 2*len(e.Key) + 16*strings.Count(e.Key, "/")
		}
		if err := a.reserve(int64(memory)); err != nil || !isFolder || !page.Truncated {
			return err
		}
		q.After = page.Next
	}
}

func (a *archive) write(ctx context.Context, w io.Writer) error {
	notesName := a.nameMembers()
	z := zip.NewWriter(w)
	// Photos and films don't shrink. Deflate's framing still lets a program that unpacks a stream find each file's end.
	framing, _ := flate.NewWriter(nil, flate.NoCompression) // The level is valid.
	z.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
		framing.Reset(w)
		return framing, nil
	})
	for _, m := range a.members {
		err := ctx.Err()
		switch kind := m.mode & syscall.S_IFMT; {
		case err != nil:
		case kind == syscall.S_IFREG:
			err = a.writeFile(ctx, z, m)
		case kind == syscall.S_IFDIR:
			_, err = z.CreateHeader(zipHeader(m.name, fs.ModeDir|0o755, m.modified))
		case kind == syscall.S_IFLNK: // Later entries could be unpacked through it, to anywhere.
			a.leaveOut(m, "it is a symbolic link") // Its target may name what a link's visitor is not to know of.
		default:
			a.leaveOut(m, "it is a device, a pipe or a socket")
		}
		if err != nil {
			return err
		}
	}
	if len(a.notes) > 0 {
		notes, err := z.CreateHeader(zipHeader(notesName, 0o644, time.Now()))
		for i := 0; i < len(a.notes) && err == nil; i++ {
			_, err = io.WriteString(notes, a.notes[i]+"\r\n")
		}
		if err != nil {
			return err
		}
	}
	return z.Close()
}

func (a *archive) leaveOut(m member, why string) {
	a.notes = append(a.notes, fmt.Sprintf("%q is left out: %s.", m.key[len(a.Prefix):], why))
}

func (a *archive) writeFile(ctx context.Context, z *zip.Writer, m member) error {
	if err := a.session.Renew(); err != nil {
		return err
	}
	reader, err := a.session.Open(objects.ObjectRef{Bucket: a.Bucket, Key: m.key, Snapshot: a.Snapshot})
	switch {
	case errors.Is(err, objects.ErrNoSuchKey):
		a.leaveOut(m, "it was moved or deleted during the download")
		return nil
	case errors.Is(err, objects.ErrCustomerKeyNeeded):
		a.leaveOut(m, "only the program that stored it has its key")
		return nil
	case fault.KindOf(err) == fault.Denied:
		a.leaveOut(m, "you may not read it")
		// A caller who has lost the whole share gets no more.
		_, err = a.session.Files().At(a.Snapshot).List(a.Bucket, objects.Query{Prefix: m.key, Max: 1})
		return err
	case err != nil:
		return err
	}
	defer reader.Close()
	if err := reader.Start(ctx, 0, reader.Object.Size); err != nil {
		return err
	}
	file := reader.Object.File()
	content, err := z.CreateHeader(zipHeader(m.name, fs.FileMode(file.Mode)&0o755|0o600, file.Modified))
	if err == nil {
		_, err = reader.WriteTo(content)
	}
	return err
}

func zipHeader(name string, mode fs.FileMode, modified time.Time) *zip.FileHeader {
	// The format has 32 bits for the seconds since 1970, and a second, older field for the local time.
	h := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: time.Unix(min(max(modified.Unix(), 0), math.MaxUint32), 0)}
	h.SetMode(mode)
	if h.Modified.Year() < 1980 {
		// The older field, which Windows shows, begins then, and archive/zip would wrap it round to the next century.
		const timestampOnly, firstDay = "UT\x05\x00\x01", 1<<5 | 1
		h.Extra = binary.LittleEndian.AppendUint32([]byte(timestampOnly), uint32(h.Modified.Unix()))
		h.Modified, h.ModifiedDate = time.Time{}, firstDay //nolint:staticcheck // Modified can't set the two apart
	}
	return h
}
