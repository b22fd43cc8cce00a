package pages

import (
	"net/http"
	"strings"

	"torpor/internal/admin"
)

type linkRow struct {
	admin.Link
	// Name is the file's or the folder's, Place the folders above it, and URL its page in the console.
	Name, Place, URL string
	IsFolder         bool
}

type linksView struct {
	Links []linkRow
	Admin bool
}

func (p *pages) links(r *http.Request) (any, error) {
	links, err := p.API.Links(r.Context(), "")
	visitor, _, _ := p.Visitor(r)
	v := linksView{Admin: visitor.Admin}
	for _, link := range links {
		at, row := folderPath{Bucket: link.Bucket}, linkRow{Link: link, Name: link.Share}
		row.URL = at.ObjectURL(link.Key, link.Version)
		if row.IsFolder = link.Key == "" || strings.HasSuffix(link.Key, "/"); row.IsFolder {
			row.URL = at.FolderURL(link.Key)
		}
		if link.Key != "" {
			above, name := splitKey(strings.TrimSuffix(link.Key, "/"))
			row.Name, row.Place = legible(name), legible(strings.TrimSuffix(link.Share+"/"+above, "/"))
		}
		v.Links = append(v.Links, row)
	}
	return v, err
}

func (p *pages) password(r *http.Request) (any, error) {
	visitor, _, _ := p.Visitor(r)
	return visitor, nil
}
