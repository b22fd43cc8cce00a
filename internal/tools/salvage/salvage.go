// Package salvage copies the objects on one data disk to plain files, without
// the rest of the pool.
package salvage

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/store"
	"torpor/pool"
)

const (
	noCatalogue = "the objects were put together from the packs' trailers: one may have been deleted or overwritten since, " +
		"or be an upload that was never finished or that lacks its last parts; copies and empty objects are absent"
	someUnlisted = "the files in " + unlistedDir + " are not known to be current: each may be deleted, overwritten, " +
		"newer than the catalogue, or missing parts"
)

// object is what becomes one file.
type object struct {
	store.Layout
	// unlisted means that the object has no claim to its key.
	unlisted bool
	// keyless means that it is encrypted, and known only from trailers, which hold no keys.
	keyless bool
	// standIn says why its file is not of its own kind.
	standIn string
	// unknown is what it lacks besides any bytes of its extents.
	unknown []Gap
}

func (o object) entry() Entry {
	if o.Noncurrent {
		return Entry{Bucket: o.Bucket, Key: o.Key, VersionID: o.VersionID}
	}
	return Entry{Bucket: o.Bucket, Key: o.Key}
}

// run is one salvage.
type run struct {
	remains   *pool.Remains
	masterKey *crypt.MasterKey
	out       *output
	report    Report
	buffer    []byte
	// done counts the objects before the current one.
	done, total int64
	progress    func(done, total int64)

	warnedOfAttributes bool
}

// Run writes the objects on the data disk at path below out. It only reads the
// disk. The master key may be nil. Objects that are incomplete or cannot be
// decrypted are no error: see Report.Shortfall.
// progress is told how many of the objects' bytes have been dealt with.
func Run(ctx context.Context, path, out string, masterKey *crypt.MasterKey, progress func(done, total int64)) (Report, error) {
	path, out, err := separate(path, out)
	if err != nil {
		return Report{}, err
	}
	remains, err := pool.OpenRemains(disk.Dir(path))
	if err != nil {
		return Report{}, err
	}
	defer remains.Close()
	r := &run{remains: remains, masterKey: masterKey, progress: progress, buffer: make([]byte, 1<<20), report: Report{
		Catalogue: remains.Time.UTC(), Warnings: append([]string{}, remains.Warnings...),
		Renamed: []Entry{}, Incomplete: []Entry{}, Encrypted: []Entry{},
	}}
	if remains.Catalogue == nil {
		r.report.UnreadablePacks = remains.Unreadable
		r.report.Warnings = append(r.report.Warnings, noCatalogue)
	}
	if r.out, err = openOutput(out); err != nil {
		return Report{}, fmt.Errorf("%w: OUT must be a directory that this user can write", err)
	}
	defer r.out.root.Close()
	// Even a run that was cut short leaves the true keys of the files that it renamed.
	err = errors.Join(r.saveAll(ctx), r.saveReport(), r.out.sync())
	return r.report, err
}

func (r *run) saveAll(ctx context.Context) error {
	folders := folders{found: map[string]bool{}}
	err := r.eachObject(ctx, func(o object) error {
		folders.note(o)
		if r.holds(o) {
			r.total += sizeOf(o)
		}
		return nil
	})
	if err != nil {
		return err
	}
	var unlisted bool
	err = r.eachObject(ctx, func(o object) error {
		if !r.holds(o) {
			r.report.Elsewhere++
			return nil
		}
		defer func() {
			r.done += sizeOf(o)
			r.progress(r.done, r.total)
		}()
		if name := o.folder(); name != "" && r.out.root.MkdirAll(name, 0o700) == nil && r.out.isFolder(name) {
			r.report.Objects++
			return nil
		}
		if obstacle := r.unlock(o); obstacle != "" {
			entry := o.entry()
			entry.Reason = obstacle
			r.report.Encrypted = append(r.report.Encrypted, entry)
			return nil
		}
		if o.unlisted && !unlisted {
			unlisted, r.report.Warnings = true, append(r.report.Warnings, someUnlisted)
		}
		if err := r.save(ctx, o, folders.has(o)); err != nil {
			return fmt.Errorf("saving %q in %s: %w", o.path(), r.out.root.Name(), err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.restoreFolders(ctx)
}

func sizeOf(o object) (size int64) {
	for _, e := range o.Extents {
		size += e.Size
	}
	return size
}

// eachObject visits the catalogue's objects, and then those that only trailers know.
func (r *run) eachObject(ctx context.Context, visit func(object) error) error {
	strays := groupStrays(r.remains.Strays)
	step := func(o object) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return visit(o)
	}
	if r.remains.Catalogue != nil {
		for layout, err := range store.Layouts(r.remains.Catalogue) {
			if err != nil {
				return fmt.Errorf("reading the disk's catalogue: %w", err)
			}
			for _, e := range layout.Extents {
				delete(strays, familyOf(e.Blob))
			}
			if err := step(object{Layout: layout}); err != nil {
				return err
			}
		}
	}
	for _, o := range strays.objects() {
		o.unlisted = o.unlisted || r.remains.Catalogue != nil
		if err := step(o); err != nil {
			return err
		}
	}
	return nil
}

// holds is true of an object that is empty or all holes, which lies on no disk and is in every catalogue.
func (r *run) holds(o object) bool {
	hollow := true
	for _, e := range o.Extents {
		if !e.Hole && r.remains.Holds(e.Blob, e.Offset, e.Length) {
			return true
		}
		hollow = hollow && e.Hole
	}
	return hollow
}

func (r *run) save(ctx context.Context, o object, isFolder bool) error {
	draft, err := r.out.draft()
	if err != nil {
		return err
	}
	defer draft.discard()
	entry := o.entry()
	if err := r.copy(ctx, draft, o, &entry); err != nil {
		return err
	}
	isLink := o.kind() == syscall.S_IFLNK && entry.Size == 0 && draft.becomeLink(o.File.Target)
	if !isLink {
		if o.kind() == syscall.S_IFLNK && entry.Size == 0 {
			n, err := draft.file.WriteString(o.File.Target)
			if err != nil {
				return err
			}
			entry.Size, o.standIn = int64(n), "it is a symbolic link, which OUT does not take: the file has its target"
		} else if o.kind() != syscall.S_IFREG && o.kind() != syscall.S_IFDIR {
			o.standIn = "it is a pipe, a socket or a device"
		}
		if err := draft.finish(entry.Size); err != nil {
			return err
		}
	}
	r.restore(draft.name, o, isLink)
	if entry.Missing = append(entry.Missing, o.unknown...); len(entry.Missing) > 0 {
		if entry.File, err = draft.keepEscaped(incompleteDir, o, incompleteSuffix); err == nil {
			r.report.Incomplete = append(r.report.Incomplete, entry)
		}
		return err
	}
	if entry.File, entry.Reason, err = draft.keepWhole(o, isFolder); err != nil {
		return err
	}
	r.report.Objects, r.report.Bytes = r.report.Objects+1, r.report.Bytes+entry.Size
	if o.Noncurrent {
		r.report.Versions++
	}
	if entry.Reason != "" {
		r.report.Renamed = append(r.report.Renamed, entry)
	}
	return nil
}

// copy leaves a hole for what it cannot read, so that the rest keeps its offsets.
func (r *run) copy(ctx context.Context, to *draft, o object, entry *Entry) error {
	extract := r.copyPlain
	if o.Encryption != store.Unencrypted {
		extract = r.decrypt
	}
	for _, e := range o.Extents {
		if e.Hole {
			entry.Size += e.Size
		} else if err := extract(ctx, to, e, entry); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) copyPlain(ctx context.Context, to *draft, e store.Extent, entry *Entry) error {
	for off, end := e.Offset, e.Offset+e.Length; off < end; {
		if err := ctx.Err(); err != nil {
			return err
		}
		n, err := r.remains.Read(e.Blob, r.buffer[:min(end-off, int64(len(r.buffer)))], off)
		if err != nil {
			entry.lack(int64(n), r.whyMissing(e, off, n))
		} else if _, err := to.file.WriteAt(r.buffer[:n], entry.Size); err != nil {
			return err
		}
		off, entry.Size = off+int64(n), entry.Size+int64(n)
		r.progress(r.done+entry.Size, r.total)
	}
	return nil
}

func (r *run) whyMissing(e store.Extent, off int64, n int) string {
	if r.remains.Holds(e.Blob, off, int64(n)) {
		return damaged
	}
	return elsewhere
}
