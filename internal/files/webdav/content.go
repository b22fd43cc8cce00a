package webdav

import (
	"cmp"
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"os"
	"path"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/files"
)

const (
	fileMode   = 0o664
	folderMode = 0o2775
	// uploadBuffer is what one upload holds of its body.
	uploadBuffer = 128 << 10
	untyped      = "application/octet-stream"
)

// unowned leaves the owner to the mount: a user of WebDAV need have no Unix account.
func unowned(mode uint32) files.Initial {
	return files.Initial{Mode: mode, UID: files.NoOwner, GID: files.NoOwner}
}

// stat describes a file or a folder. WebDAV has no words for a link or a special file, and follows none.
func (r *request) stat(path string) (files.Info, error) {
	info, err := r.files.Stat(path)
	if err == nil && !isShown(info) {
		return info, refuse(http.StatusForbidden, "%q is a symbolic link or a special file: use the mount for it", "/"+path)
	}
	return info, err
}

func isShown(i files.Info) bool { return i.IsDir() || i.Mode&syscall.S_IFMT == syscall.S_IFREG }

func etag(i files.Info) string {
	if i.ETag == "" {
		return ""
	}
	return `"` + i.ETag + `"`
}

// contentType never looks at the bytes, which may be on a sleeping disk.
func contentType(name string, i files.Info) string {
	if i.ContentType != "" && !strings.HasSuffix(i.ContentType, "/octet-stream") {
		return i.ContentType
	}
	return cmp.Or(mime.TypeByExtension(path.Ext(name)), untyped)
}

func (r *request) get() error {
	if info, err := r.stat(r.path); err != nil {
		return err
	} else if info.IsDir() {
		return refuse(http.StatusMethodNotAllowed, "%q is a folder: open this address with a file manager or another WebDAV client", "/"+r.path)
	}
	f, err := r.files.Open(r.path, os.O_RDONLY, files.Initial{})
	if err != nil {
		return err
	}
	defer f.Abort()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	h := r.reply.Header()
	h.Set("ETag", etag(info))
	h.Set("Content-Type", contentType(r.path, info))
	h.Set("Content-Disposition", "attachment")
	// As through S3, several ranges get the whole file. ServeContent would read them on a goroutine that outlives it.
	if strings.Contains(r.Header.Get("Range"), ",") {
		r.Header.Del("Range")
	}
	http.ServeContent(r.reply, r.Request, "", info.Modified, io.NewSectionReader(content{r.Context(), f, r.reply}, 0, info.Size))
	return nil
}

// content is an open file in io's terms.
type content struct {
	ctx   context.Context
	file  *files.File
	reply *reply
}

func (c content) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.file.ReadAt(c.ctx, p, offset)
	if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure
		return 0, c.reply.fail(err)
	}
	return n, err
}

func (c content) WriteAt(p []byte, offset int64) (int, error) {
	return c.file.WriteAt(c.ctx, p, offset)
}

func (r *request) put() error {
	if r.Header.Get("Content-Range") != "" {
		return refuse(http.StatusBadRequest, "a PUT replaces a file whole: send it without Content-Range")
	}
	modified, err := r.statedTime()
	if err != nil {
		return err
	}
	if _, err := r.mayChange(); err != nil {
		return err
	}
	initial := unowned(fileMode)
	initial.ContentType = contentType(r.path, files.Info{ContentType: r.Header.Get("Content-Type")})
	f, err := r.files.Open(r.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, initial)
	if err != nil {
		return needsFolder(err, r.path)
	}
	defer f.Abort()
	if err := r.receive(f); err != nil {
		return err
	}
	if modified != nil {
		if _, err := f.Change(r.Context(), files.Change{Modified: modified}); err != nil {
			return err
		}
	}

	// The locks and the file may have changed while the body came.
	defer r.takeTurn()()
	existed, err := r.mayChange()
	if err != nil {
		return err
	}
	if err := f.Sync(r.Context()); err != nil {
		return needsFolder(err, r.path)
	}
	if info, err := f.Stat(); err == nil {
		r.reply.Header().Set("ETag", etag(info))
	}
	if modified != nil {
		r.reply.Header().Set(mtimeHeader, "accepted")
	}
	r.reply.WriteHeader(madeOrReplaced(existed))
	return f.Close(r.Context())
}

func (r *request) receive(f *files.File) error {
	// Finder sends its uploads in chunks, and their length in a header of its own.
	stated, err := strconv.ParseInt(r.Header.Get("X-Expected-Entity-Length"), 10, 64)
	if err != nil {
		stated = r.ContentLength
	}
	// A client that waits to be asked for the body learns at once that it won't fit, even in place of the old file.
	if old, _ := r.files.Stat(r.path); stated-old.Size > uploadBuffer {
		if err := f.Allocate(r.Context(), unix.FALLOC_FL_KEEP_SIZE, 0, stated-old.Size); errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
			return err
		}
	}
	size, err := io.CopyBuffer(io.NewOffsetWriter(content{ctx: r.Context(), file: f}, 0), r.Body, make([]byte, uploadBuffer))
	if err == nil && size < stated {
		return refuse(http.StatusBadRequest, "the body has %d bytes of %d, so nothing was changed: send it again", size, stated)
	}
	return err
}

// mtimeHeader is ownCloud's, which rclone and phone apps send: seconds since 1970.
const mtimeHeader = "X-OC-Mtime"

func (r *request) statedTime() (*time.Time, error) {
	text := r.Header.Get(mtimeHeader)
	if text == "" {
		return nil, nil
	}
	since, err := time.ParseDuration(text + "s")
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "%s is %.40q: give the seconds since 1970", mtimeHeader, text)
	}
	return new(time.Unix(0, 0).Add(since)), nil
}

func madeOrReplaced(existed bool) int {
	if existed {
		return http.StatusNoContent
	}
	return http.StatusCreated
}
