package web

import (
	"errors"
	"net/http"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/web/internal/browse"
	"torpor/web/internal/pages"
)

// recheckBytes is about the most that a download goes on for after its link has ended.
const recheckBytes = 1 << 20

// visits serves links to their visitors, who have not logged in. A request's path has the token, so it is never logged.
type visits struct {
	console *Console
	pages   *pages.Visits
}

func (c *Console) visitRoutes() {
	v := visits{c, pages.NewVisits(c.cfg.Logger)}
	const link = "GET " + admin.LinkPrefix + "{token}"
	page := v.serve(func(w http.ResponseWriter, r *http.Request, visit browse.Visit, path string) error {
		shown, err := visit.Show(path, r.URL.Query().Get("after"))
		if err == nil {
			v.pages.Show(w, admin.LinkPrefix+visit.Link.Token, shown)
		}
		return err
	})
	c.routes.Handle(link, page)
	c.routes.Handle(link+"/{$}", page)
	c.routes.Handle(link+"/file", v.serve(func(w http.ResponseWriter, r *http.Request, visit browse.Visit, path string) error {
		w.Header().Set("Cross-Origin-Resource-Policy", "cross-origin") // Whoever has the token may show the picture on a site.
		return visit.Download(w, r, path, r.URL.Query().Get("download") != "true")
	}))
	c.routes.Handle(link+"/thumbnail", v.serve(func(w http.ResponseWriter, r *http.Request, visit browse.Visit, path string) error {
		return visit.Thumbnail(w, r, path)
	}))
	c.routes.Handle(link+"/zip", v.serve(func(w http.ResponseWriter, r *http.Request, visit browse.Visit, path string) error {
		return visit.Zip(w, r, path)
	}))
	// Otherwise a mangled link would lead to the login.
	c.routes.HandleFunc(admin.LinkPrefix, func(w http.ResponseWriter, r *http.Request) { v.refuse(w, r, objects.Link{}, objects.ErrNoSuchLink) })
}

// serve opens the link anew for each request. answer has written nothing if it fails.
func (v visits) serve(answer func(w http.ResponseWriter, r *http.Request, visit browse.Visit, path string) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		cfg, token := v.console.cfg, r.PathValue("token")
		address, https := cfg.Peer(r)
		visitor := objects.Principal{Address: address, Agent: r.UserAgent(), TLS: https}
		session, link, err := cfg.Objects.Visit(token, visitor)
		if kind := fault.KindOf(err); (kind == fault.Denied || kind == fault.NotFound) && !errors.Is(err, objects.ErrLinkExpired) {
			err = objects.ErrNoSuchLink
		}
		if err == nil {
			reply := &linkedReply{ResponseWriter: w, check: func() error {
				_, _, err := cfg.Objects.Visit(token, visitor)
				return err
			}}
			err = answer(reply, r, browse.Visit{Browser: &browse.Browser{Session: session, Logger: cfg.Logger}, Link: link}, r.URL.Query().Get("path"))
		}
		if err != nil {
			v.refuse(w, r, link, err)
		}
	}
}

// refuse never passes on the error's own words, which may name the bucket, the folders above or a disk.
func (v visits) refuse(w http.ResponseWriter, r *http.Request, link objects.Link, err error) {
	var problem pages.LinkProblem
	code := statuses[fault.KindOf(err)]
	switch {
	case errors.Is(err, objects.ErrLinkExpired):
		code, problem = http.StatusGone, pages.LinkProblem{Title: "This link has expired", Text: "Ask whoever sent it for a new one.", Expired: link.Expires}
	case errors.Is(err, objects.ErrNoSuchLink):
		problem = pages.LinkProblem{Title: "This link does not work", Text: "It may have expired or been withdrawn, or a part of it may be missing. Ask whoever sent it for a new one."}
	case code == http.StatusNotFound || code == http.StatusBadRequest:
		code, problem = http.StatusNotFound, pages.LinkProblem{Title: "This is not here", Text: "The file or folder may have been moved or deleted."}
	case code == http.StatusForbidden:
		problem = pages.LinkProblem{Title: "This is not shared", Text: "The link does not let you read this."}
	case code == http.StatusRequestedRangeNotSatisfiable:
		problem = pages.LinkProblem{Title: "This is not here", Text: "The file has no such range of bytes."}
	default:
		if r.Context().Err() == nil {
			v.console.cfg.Logger.Error("a link can't be served", "link", link.ID, "error", err)
		}
		code, problem = http.StatusServiceUnavailable, pages.LinkProblem{Title: "This can't be read now", Text: "The server can't send it at the moment. Try again later, or tell whoever sent you the link."}
	}
	// A script or a downloader wants only the reason.
	if strings.Count(r.URL.Path, "/") > 2 && !strings.Contains(r.Header.Get("Accept"), "text/html") {
		fail(w, code, problem.Title+". "+problem.Text)
		return
	}
	v.pages.Refuse(w, code, problem)
}

// linkedReply breaks off a download whose link has ended. A zip of a large folder may take hours.
type linkedReply struct {
	http.ResponseWriter
	check     func() error
	unchecked int
}

func (l *linkedReply) Write(p []byte) (int, error) {
	if l.unchecked >= recheckBytes {
		if err := l.check(); err != nil {
			return 0, err
		}
		l.unchecked = 0
	}
	l.unchecked += len(p)
	return l.ResponseWriter.Write(p)
}

func (l *linkedReply) Unwrap() http.ResponseWriter { return l.ResponseWriter }
