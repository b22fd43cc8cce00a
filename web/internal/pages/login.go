package pages

import (
	"net/http"
	"net/url"
	"strings"
)

func sendToLogin(w http.ResponseWriter, r *http.Request) {
	target := "/login"
	if r.URL.Path != "/" {
		target += "?next=" + url.QueryEscape(r.URL.RequestURI())
	}
	http.Redirect(w, r, target, http.StatusSeeOther)
}

func (p *pages) login() http.HandlerFunc {
	page := parse("login")
	return func(w http.ResponseWriter, r *http.Request) {
		next := ownPath(r.URL.Query().Get("next"))
		if _, _, ok := p.Visitor(r); ok {
			http.Redirect(w, r, next, http.StatusSeeOther)
			return
		}
		v := p.view("login", r)
		v.Page = next
		p.render(w, http.StatusOK, page, v)
	}
}

// ownPath keeps a link to the login from leading on to another site. Browsers
// read a backslash as a slash, and drop tabs and line breaks.
func ownPath(target string) string {
	if !strings.HasPrefix(target, "/") || strings.HasPrefix(target, "//") || strings.ContainsAny(target, "\\\t\r\n") {
		return "/"
	}
	return target
}
