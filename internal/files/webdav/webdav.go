// Package webdav is the WebDAV door to the file layer.
//
// x/net/webdav speaks the XML of properties and locks. The methods that move bytes and names are served here, since
// its own read a file to guess its type, commit a broken upload, copy by reading, and delete a MOVE's target first.
package webdav

import (
	"context"
	"hash/maphash"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"sync"

	"torpor/internal/account"
	"torpor/internal/files"
	"torpor/internal/objects"
)

// Config is what the door is made of.
type Config struct {
	Files *files.FS
	Users *account.Users
	// Peer returns the client's address, and whether its connection is encrypted.
	Peer   func(*http.Request) (netip.Addr, bool)
	Logger *slog.Logger
}

// A Door is an http.Handler. Every share is a folder of its root.
type Door struct {
	Config
	// requests has the name that each *request in progress logs in with.
	requests sync.Map
	locks    lockTable
	// turns make a check of a path and the change that follows it one step, among this door's requests.
	turns [256]sync.Mutex
	seed  maphash.Seed
}

// New returns a door without locks.
func New(c Config) *Door { return &Door{Config: c, seed: maphash.MakeSeed()} }

// A request is one of a user who has logged in.
type request struct {
	*http.Request
	door   *Door
	cancel context.CancelCauseFunc
	reply  *reply
	who    objects.Principal
	files  files.Session
	// path is the file layer's.
	path string
}

const allowed = "OPTIONS, GET, HEAD, PUT, DELETE, MKCOL, COPY, MOVE, PROPFIND, PROPPATCH, LOCK, UNLOCK"

func (d *Door) ServeHTTP(w http.ResponseWriter, raw *http.Request) {
	// Cookies know no ports, so a page from this port could plant some for the console. Nothing here may run as a page.
	h := w.Header()
	h.Set("Content-Security-Policy", "sandbox; default-src 'none'; frame-ancestors 'none'")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cache-Control", "private, no-cache")

	ctx, cancel := context.WithCancelCause(raw.Context())
	defer cancel(nil)
	r := &request{Request: raw.WithContext(ctx), door: d, cancel: cancel, reply: newReply(ctx, w)}
	defer d.requests.Delete(r)
	r.Body = &body{raw.Body, r.reply}
	r.finish(r.serve())
}

func (r *request) serve() (err error) {
	// Windows and Office ask before they log in.
	if r.Method == http.MethodOptions {
		h := r.reply.Header()
		h["DAV"], h["MS-Author-Via"], h["Allow"] = []string{"1, 2"}, []string{"DAV"}, []string{allowed}
		return nil
	}
	if r.path, err = parsePath(r.URL.Path); err != nil {
		return err
	}
	if strings.Contains(r.RequestURI, "#") {
		return refuse(http.StatusBadRequest, "the address has a fragment: write a # in a name as %%23")
	}
	if err := r.login(); err != nil {
		return err
	}
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		return r.get()
	case http.MethodPut:
		return r.put()
	case http.MethodDelete:
		return r.delete()
	case "MKCOL":
		return r.makeFolder()
	case "COPY", "MOVE":
		return r.transfer()
	case "PROPFIND":
		return r.findProperties()
	case "PROPPATCH":
		return r.patchProperties()
	case "LOCK", "UNLOCK":
		return r.lock()
	}
	return refuse(http.StatusMethodNotAllowed, "%.20q is not a method of WebDAV", r.Method)
}

// takeTurn must not be held while a client or a cold disk is waited for.
func (r *request) takeTurn() (end func()) {
	turn := &r.door.turns[maphash.String(r.door.seed, r.path)%uint64(len(r.door.turns))]
	turn.Lock()
	return turn.Unlock
}

// parsePath turns a URL's path into the file layer's. It resolves no dots, so a request acts on the name that it spells.
func parsePath(url string) (string, error) {
	parts := strings.FieldsFunc(url, func(c rune) bool { return c == '/' })
	for _, part := range parts {
		if part == "." || part == ".." {
			return "", refuse(http.StatusBadRequest, "the path has %q in it: spell it out from the share's name", part)
		}
	}
	return strings.Join(parts, "/"), nil
}

// within reports whether path is folder, or lies below it.
func within(path, folder string) bool {
	rest, ok := strings.CutPrefix(path, folder)
	return ok && (folder == "" || rest == "" || rest[0] == '/')
}

func parent(path string) string { return path[:max(strings.LastIndexByte(path, '/'), 0)] }
