// Package pages renders the console. A page knows only what the admin API tells
// it, and changes nothing: the browser posts changes to the API itself.
package pages

import (
	"bytes"
	"embed"
	"errors"
	"html/template"
	"io/fs"
	"log/slog"
	"net/http"
	"path"
	"strings"
	"sync"

	"torpor/internal/admin"
)

//go:embed templates static
var files embed.FS

// A Visitor is someone who has logged in.
type Visitor struct {
	Name string
	// Admin is false for a user who may see only their own shares.
	Admin bool
	// HasPassword is false for one who has logged in with a key.
	HasPassword bool
	// Token must accompany each change that their browser posts.
	Token string
}

// Config is where the pages get their facts.
type Config struct {
	API *admin.Client
	// Visitor returns false unless the request is of a session. With the context of the request that it returns, API acts for the visitor.
	Visitor func(*http.Request) (Visitor, *http.Request, bool)
	Logger  *slog.Logger
}

type pages struct {
	Config
	*http.ServeMux
	assets  assets
	problem *template.Template
}

// A loader gathers what a page's template shows.
type loader func(*http.Request) (any, error)

// New returns the handler of every page and static file.
func New(cfg Config) http.Handler {
	p := &pages{Config: cfg, ServeMux: http.NewServeMux(), assets: newAssets(), problem: parse("problem")}
	p.Handle("GET /static/{name}", p.assets)
	p.Handle("GET /login", p.login())
	p.Handle("GET /{$}", p.page("overview", p.overview))
	p.Handle("GET /disks", p.page("disks", p.disks))
	p.Handle("GET /wakes", p.page("wakes", p.wakes))
	p.Handle("GET /buckets", p.page("buckets", p.buckets))
	p.Handle("GET /buckets/{bucket}", p.userPage("folder", p.folder))
	p.Handle("GET /buckets/{bucket}/object", p.userPage("object", p.object))
	p.Handle("GET /buckets/{bucket}/settings", p.page("bucket", p.bucket))
	p.Handle("GET /buckets/{bucket}/snapshots", p.page("snapshots", p.snapshots))
	p.Handle("GET /buckets/{bucket}/past", p.userPage("past", p.past))
	p.Handle("GET /find", p.userPage("find", p.find))
	p.Handle("GET /shares", p.userPage("shares", p.shares))
	p.Handle("GET /links", p.userPage("links", p.links))
	p.Handle("GET /password", p.userPage("password", p.password))
	p.Handle("GET /import", p.page("import", p.imports))
	p.Handle("GET /users", p.page("users", p.users))
	p.Handle("GET /keys", p.page("keys", p.keys))
	p.Handle("GET /power", p.page("power", p.power))
	p.Handle("GET /alerts", p.page("alerts", p.alerts))
	p.Handle("GET /audit", p.page("audit", p.audit))
	p.Handle("GET /", p.page("problem", func(*http.Request) (any, error) {
		return nil, &admin.Error{Code: http.StatusNotFound, Message: "The console has no such page."}
	}))
	return p
}

// view is what the layout takes. A page's own blocks take Page.
type view struct {
	Visitor Visitor
	// Section is the first element of the path, which the navigation marks.
	Section string
	// Styles and Scripts are URLs.
	Styles, Scripts []string
	Page            any
}

// page is userPage for admins alone. Others are sent to their shares.
func (p *pages) page(name string, load loader) http.HandlerFunc {
	serve := p.userPage(name, load)
	return func(w http.ResponseWriter, r *http.Request) {
		if visitor, _, ok := p.Visitor(r); ok && !visitor.Admin {
			http.Redirect(w, r, sharesPath, http.StatusSeeOther)
			return
		}
		serve(w, r)
	}
}

// userPage serves templates/NAME.html to anyone who has logged in, with static/NAME.css and static/NAME.js if there are such.
func (p *pages) userPage(name string, load loader) http.HandlerFunc {
	// A parsed page takes 100 KiB, and most are seldom opened.
	page := sync.OnceValue(func() *template.Template { return parse(name) })
	return func(w http.ResponseWriter, r *http.Request) {
		visitor, r, ok := p.Visitor(r)
		if !ok {
			sendToLogin(w, r)
			return
		}
		v := p.view(name, r)
		v.Visitor = visitor
		data, err := load(r)
		if err == nil {
			v.Page = data
			p.render(w, http.StatusOK, page(), v)
			return
		}
		code := http.StatusInternalServerError
		if failure, ok := errors.AsType[*admin.Error](err); ok {
			code = failure.Code
		}
		v.Styles, v.Scripts, v.Page = p.assets.urls(".css", "console"), p.assets.urls(".js", "console"), err.Error()
		p.render(w, code, p.problem, v)
	}
}

func (p *pages) view(name string, r *http.Request) view {
	section, _, _ := strings.Cut(r.URL.Path[1:], "/")
	return view{Section: section, Styles: p.assets.urls(".css", "console", name), Scripts: p.assets.urls(".js", "console", name)}
}

// parse reads a page with the layout and the shared parts, whose names start with "part-".
func parse(name string) *template.Template {
	parts, _ := fs.Glob(files, "templates/part-*.html") // The pattern is valid.
	names := append(append([]string{"templates/layout.html"}, parts...), path.Join("templates", name+".html"))
	return template.Must(template.New("layout.html").Funcs(formats()).ParseFS(files, names...))
}

// render sends a whole page or none.
func (p *pages) render(w http.ResponseWriter, code int, t *template.Template, v view) {
	var page bytes.Buffer
	if err := t.Execute(&page, v); err != nil {
		p.Logger.Error("a page can't be rendered", "error", err)
		http.Error(w, "This page can't be shown: see the server's log.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(code)
	_, _ = page.WriteTo(w) // It fails only if the client has gone.
}
