package pages

import (
	"html/template"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"torpor/internal/admin"
)

// Visits renders the pages of links, whose visitors have not logged in and see nothing of the console.
type Visits struct {
	pages    *pages
	template *template.Template
}

// A LinkProblem tells a visitor why there is nothing to show.
type LinkProblem struct {
	Title, Text string
	// Expired, if not zero, is when the link did.
	Expired time.Time
}

// NewVisits returns the pages. Their styles and scripts are among those that New serves.
func NewVisits(log *slog.Logger) *Visits {
	page := template.Must(template.New("visit.html").Funcs(formats()).ParseFS(files, "templates/visit.html", "templates/part-*.html"))
	return &Visits{&pages{Config: Config{Logger: log}, assets: newAssets()}, page}
}

type visitView struct {
	admin.LinkVisit
	Problem *LinkProblem
	// link is the path of the link's first page. No address on a page has a host, which a proxy may have changed.
	link string
}

// Show renders what the link at a path shows.
func (v *Visits) Show(w http.ResponseWriter, link string, shown admin.LinkVisit) {
	v.render(w, http.StatusOK, visitView{LinkVisit: shown, link: link})
}

// Refuse renders a problem.
func (v *Visits) Refuse(w http.ResponseWriter, code int, problem LinkProblem) {
	v.render(w, code, visitView{Problem: &problem})
}

func (v *Visits) render(w http.ResponseWriter, code int, page visitView) {
	a := v.pages.assets
	v.pages.render(w, code, v.template, view{Styles: a.urls(".css", "console", "folder", "object", "gallery", "visit"), Scripts: a.urls(".js", "visit"), Page: page})
}

// URL is that of one of the link's routes, with the pairs of its query that have a value.
func (v visitView) URL(route string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: v.link + route, RawQuery: query.Encode()}).String()
}

// Crumbs lead from the link's own folder to the one that is listed.
func (v visitView) Crumbs() []folderLink {
	crumbs, path := []folderLink{{legible(v.Name), v.link}}, ""
	for name := range strings.SplitAfterSeq(v.Folder, "/") {
		if path += name; name != "" {
			crumbs = append(crumbs, folderLink{legible(name[:len(name)-1]), v.URL("", "path", path)})
		}
	}
	return crumbs
}

func (v visitView) Parents() []folderLink {
	crumbs := v.Crumbs()
	return crumbs[:len(crumbs)-1]
}

func (v visitView) Title() string {
	if v.Problem != nil {
		return v.Problem.Title
	}
	crumbs := v.Crumbs()
	return crumbs[len(crumbs)-1].Name
}

// Entry is what a file or a folder is called within the folder that is listed.
func (v visitView) Entry(path string) string {
	return legible(strings.TrimSuffix(path[len(v.Folder):], "/"))
}
