package pages

import (
	"net/http"
	"strings"
)

// findView is a search of all that the visitor may browse.
type findView struct {
	Search  string
	Listing listing
}

func (p *pages) find(r *http.Request) (any, error) {
	v := findView{Search: strings.TrimSpace(r.URL.Query().Get("q")), Listing: newListing(r)}
	if v.Search == "" {
		return v, nil
	}
	found, err := p.API.Find(r.Context(), v.Search, v.Listing.order)
	if err != nil {
		return nil, err
	}
	roots, err := p.API.Roots(r.Context(), "")
	names := map[string]string{}
	for _, root := range roots {
		names[root.Bucket] = root.Name
	}
	v.Listing.Paging = found.Paging
	for _, e := range found.Entries {
		in := folderPath{Bucket: e.Bucket, Share: names[e.Bucket]}
		row := in.row(e.Key, strings.HasSuffix(e.Key, "/"))
		row.In, row.Size, row.Date = in.whereIs(e.Key), e.Size, e.Date
		v.Listing.Rows = append(v.Listing.Rows, row)
	}
	return v, err
}
