package webdav

import (
	"context"
	"encoding/xml"
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"
	"time"

	dav "golang.org/x/net/webdav"

	"torpor/internal/files"
)

// A tree is the file layer as x/net/webdav sees it, for one request about properties or locks. It has no way to a
// file's bytes, so no such request can wake a disk.
type tree struct {
	*request
	withQuota bool
	// last saves look-ups: x/net/webdav asks for each path three times running.
	last *node
}

// report lets x/net/webdav skip a name that has just gone. Any other error fails the request, where it would be skipped too.
func (t *tree) report(err error) error {
	if isAbsent(err) {
		return &fs.PathError{Op: "stat", Err: fs.ErrNotExist}
	}
	return t.reply.fail(err)
}

func (t *tree) node(name string) (*node, error) {
	path := strings.TrimPrefix(name, "/")
	if t.last == nil || t.last.path != path {
		info, err := t.stat(path)
		if err != nil {
			return nil, t.report(err)
		}
		t.last = &node{tree: t, path: path, info: info}
	}
	return t.last, nil
}

func (t *tree) Stat(_ context.Context, name string) (fs.FileInfo, error) {
	n, err := t.node(name)
	if err != nil {
		return nil, err
	}
	return n, nil
}

// OpenFile creates a file for a LOCK on a name that has none. It never truncates.
func (t *tree) OpenFile(ctx context.Context, name string, flags int, _ fs.FileMode) (dav.File, error) {
	if flags&os.O_CREATE != 0 {
		_, err := t.files.Mknod(t.path, unowned(syscall.S_IFREG|fileMode))
		if err == nil || errors.Is(err, fs.ErrExist) {
			err = t.files.Sync(ctx)
		}
		if err != nil {
			return nil, t.reply.fail(needsFolder(err, t.path))
		}
	}
	n, err := t.node(name)
	if err != nil {
		return nil, err
	}
	return n, nil
}

func (*tree) Mkdir(context.Context, string, fs.FileMode) error { return errors.ErrUnsupported }
func (*tree) RemoveAll(context.Context, string) error          { return errors.ErrUnsupported }
func (*tree) Rename(context.Context, string, string) error     { return errors.ErrUnsupported }

// A node is a file or a folder of a tree, and its own fs.FileInfo.
type node struct {
	tree       *tree
	path       string
	info       files.Info
	properties map[xml.Name]dav.Property
}

func (n *node) Name() string       { return path.Base(n.path) }
func (n *node) Size() int64        { return n.info.Size }
func (n *node) ModTime() time.Time { return n.info.Modified }
func (n *node) IsDir() bool        { return n.info.IsDir() }
func (n *node) Sys() any           { return nil }

func (n *node) Mode() fs.FileMode {
	if n.IsDir() {
		return fs.ModeDir | folderMode&fs.ModePerm
	}
	return fileMode
}

func (n *node) ETag(context.Context) (string, error) { return escape(etag(n.info)), nil }

func (n *node) ContentType(context.Context) (string, error) {
	return escape(contentType(n.path, n.info)), nil
}

// escape is for the values that x/net/webdav puts into its XML as they are. Quotes stay, for clients that parse by hand.
func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text))
	return strings.ReplaceAll(b.String(), "&#34;", `"`)
}

func (n *node) Stat() (fs.FileInfo, error)   { return n, nil }
func (*node) Close() error                   { return nil }
func (*node) Read([]byte) (int, error)       { return 0, errors.ErrUnsupported }
func (*node) Write([]byte) (int, error)      { return 0, errors.ErrUnsupported }
func (*node) Seek(int64, int) (int64, error) { return 0, errors.ErrUnsupported }

// listed is an entry of which only the name is kept: x/net/webdav takes a folder whole, and then looks each name up.
type listed struct {
	fs.FileInfo
	name string
}

func (l listed) Name() string { return l.name }

func (n *node) Readdir(int) (all []fs.FileInfo, _ error) {
	for e, err := range n.tree.list(n.path) {
		if err != nil {
			return nil, n.tree.reply.fail(err)
		}
		if isShown(e.Info) {
			all = append(all, listed{name: strings.Clone(e.Name)})
		}
	}
	return all, nil
}
