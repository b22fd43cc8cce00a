package pages

import "net/http"

func (p *pages) buckets(r *http.Request) (any, error) { return p.API.Buckets(r.Context()) }
