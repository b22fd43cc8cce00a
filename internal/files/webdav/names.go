package webdav

import (
	"cmp"
	"errors"
	"iter"
	"net/http"
	"net/url"
	"strings"
	"syscall"

	"torpor/internal/files"
)

// succeed replies once the request's changes of names are durable.
func (r *request) succeed(status int) error {
	r.reply.WriteHeader(status)
	return r.files.Sync(r.Context())
}

// keepShares refuses to make, remove or replace a share, or the folder of all shares.
func keepShares(path string) error {
	if !strings.Contains(path, "/") {
		return refuse(http.StatusForbidden, `%q is not inside a share: "torpor share" adds and removes shares`, "/"+path)
	}
	return nil
}

func (r *request) makeFolder() error {
	if r.ContentLength != 0 {
		return refuse(http.StatusUnsupportedMediaType, "MKCOL takes no body")
	}
	// Clients make each folder above a file, the share too, and go on if it is there.
	if _, err := r.files.Stat(r.path); err == nil {
		return refuse(http.StatusMethodNotAllowed, "%q exists", "/"+r.path)
	}
	if _, err := r.mayChange(); err != nil {
		return err
	}
	if _, err := r.files.Mkdir(r.path, unowned(folderMode)); err != nil {
		return needsFolder(err, r.path)
	}
	return r.succeed(http.StatusCreated)
}

func (r *request) delete() error {
	info, err := r.stat(r.path)
	if err != nil {
		return err
	}
	if depth := r.Header.Get("Depth"); info.IsDir() && depth != "" && depth != "infinity" {
		return refuse(http.StatusBadRequest, "DELETE removes all that is in a folder: send it without Depth")
	}
	if err := cmp.Or(keepShares(r.path), r.admit(change{r.path, true})); err != nil {
		return err
	}
	if err := r.files.RemoveAll(r.Context(), r.path); err != nil {
		return err
	}
	r.door.locks.forget(r.path)
	return r.succeed(http.StatusNoContent)
}

// destination ignores a default port, which Windows writes in one header and not in the other.
func (r *request) destination() (string, error) {
	u, err := url.Parse(r.Header.Get("Destination"))
	if err != nil || !strings.HasPrefix(u.Path, "/") || u.Fragment != "" || u.RawQuery != "" {
		return "", refuse(http.StatusBadRequest, "%s needs a Destination, which is a URL or an absolute path, with %%, ? and # escaped", r.Method)
	}
	plain := func(host string) string { return strings.TrimSuffix(strings.TrimSuffix(host, ":443"), ":80") }
	if u.Host != "" && !strings.EqualFold(plain(u.Host), plain(r.Host)) {
		return "", refuse(http.StatusBadGateway, "the Destination is on %.100q, not on %.100q: a proxy must pass the Host header on", u.Host, r.Host)
	}
	to, err := parsePath(u.Path)
	if err == nil && (within(to, r.path) || within(r.path, to)) {
		return "", refuse(http.StatusForbidden, "%q and %q are the same, or one is inside the other", "/"+r.path, "/"+to)
	}
	return to, cmp.Or(err, keepShares(to))
}

// transfer serves COPY and MOVE.
func (r *request) transfer() error {
	move, depth, overwrite := r.Method == "MOVE", cmp.Or(r.Header.Get("Depth"), "infinity"), cmp.Or(r.Header.Get("Overwrite"), "T")
	if depth != "infinity" && (move || depth != "0") || overwrite != "T" && overwrite != "F" {
		return refuse(http.StatusBadRequest, "%s can't have Depth %.20q and Overwrite %.20q", r.Method, depth, overwrite)
	}
	to, err := r.destination()
	if err != nil {
		return err
	}
	from, err := r.files.Fixed(r.path)
	if err != nil {
		return err
	}
	source, err := r.stat(from)
	if err != nil {
		return err
	}
	target, err := r.stat(to)
	if err != nil && !isAbsent(err) {
		return err
	}
	existed := err == nil
	changes := []change{{to, !existed || target.IsDir()}}
	if move {
		if err := keepShares(r.path); err != nil {
			return err
		}
		changes = append(changes, change{r.path, true})
	}
	if err := r.admit(changes...); err != nil {
		return err
	}
	taken := refuse(http.StatusPreconditionFailed, "%q exists, and Overwrite is F", "/"+to)
	if existed && overwrite == "F" {
		return taken
	}

	// A file replaces a file in one step. Anything else must make way first.
	inTheWay := existed && (source.IsDir() || target.IsDir())
	if move {
		err = r.move(to, source, overwrite == "T", inTheWay)
	} else if err = r.makeWay(to, inTheWay); err == nil {
		err = r.copy(from, to, source, depth != "0")
	}
	if errors.Is(err, syscall.EEXIST) && overwrite == "F" {
		return taken
	} else if err != nil {
		return needsFolder(err, to)
	}
	if move {
		r.door.locks.forget(r.path)
	}
	return r.succeed(madeOrReplaced(existed))
}

func (r *request) makeWay(path string, inTheWay bool) error {
	if !inTheWay {
		return nil
	}
	return r.files.RemoveAll(r.Context(), path)
}

// move removes what is in the way only once nothing else is known to stop it.
func (r *request) move(to string, source files.Info, replace, inTheWay bool) error {
	err := r.files.Rename(r.Context(), r.path, to, replace)
	switch errno := files.Errno(err); {
	case errno == syscall.EXDEV:
		if err := r.files.MayWrite(r.path); err != nil {
			return err
		}
		if err := r.makeWay(to, inTheWay); err != nil {
			return err
		}
		return r.copy(r.path, to, source, true)
	case inTheWay && (errno == syscall.ENOTEMPTY || errno == syscall.EISDIR || errno == syscall.ENOTDIR):
		if err := r.makeWay(to, true); err != nil {
			return err
		}
		return r.files.Rename(r.Context(), r.path, to, true)
	}
	return err
}

// copy shares the bytes of each file. For a MOVE between shares it removes each name once that has been copied,
// so what arrives or is rewritten in the source meanwhile stays there.
func (r *request) copy(from, to string, info files.Info, deep bool) error {
	if err := r.Context().Err(); err != nil {
		return err
	}
	var err error
	initial := files.Initial{Mode: info.Mode, UID: info.UID, GID: info.GID, Device: info.Device}
	remove := r.files.Unlink
	switch info.Mode & syscall.S_IFMT {
	case syscall.S_IFREG:
		err = r.files.Copy(r.Context(), from, to)
		remove = func(path string) error { return r.files.UnlinkUnchanged(path, info.ETag) }
	case syscall.S_IFDIR:
		err, remove = r.copyFolder(from, to, initial, deep), r.files.Rmdir
	case syscall.S_IFLNK:
		var target string
		if target, err = r.files.Readlink(from); err == nil {
			_, err = r.files.Symlink(target, to, initial)
		}
	default:
		_, err = r.files.Mknod(to, initial)
	}
	if err != nil || r.Method != "MOVE" {
		return err
	}
	return remove(from)
}

func (r *request) copyFolder(from, to string, initial files.Initial, deep bool) error {
	xattrs, err := r.files.Xattrs(from)
	if err != nil {
		return err
	}
	if _, err := r.files.Mkdir(to, initial); err != nil {
		return err
	}
	for name, value := range xattrs {
		if err := r.files.SetXattr(to, name, value, 0); err != nil {
			return err
		}
	}
	if !deep {
		return nil
	}
	for e, err := range r.list(from) {
		if err == nil {
			err = r.copy(from+"/"+cmp.Or(e.FixedName, e.Name), to+"/"+e.Name, e.Info, true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// list yields a folder's entries, and then the error that cut them short, if any.
func (r *request) list(folder string) iter.Seq2[files.Entry, error] {
	return func(yield func(files.Entry, error) bool) {
		for cursor := ""; ; {
			entries, next, err := r.files.List(folder, cursor)
			if err = cmp.Or(err, r.Context().Err()); err != nil {
				yield(files.Entry{}, err)
				return
			}
			for _, e := range entries {
				if !yield(e, nil) {
					return
				}
			}
			if cursor = next; cursor == "" {
				return
			}
		}
	}
}
