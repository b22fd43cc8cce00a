package pages

import (
	"encoding/json"
	"net/http"

	"torpor/internal/admin"
)

type unfinishedView struct {
	admin.UnfinishedUploads
	scripted
}

func (p *pages) unfinished(r *http.Request, bucket string) (v unfinishedView, err error) {
	v.UnfinishedUploads, err = p.API.UnfinishedUploads(r.Context(), bucket)
	return v, err
}

// scripted lets a view hand values to its page's script.
type scripted struct{}

func (scripted) JSON(value any) (string, error) {
	text, err := json.Marshal(value)
	return string(text), err
}
