package pages

import (
	"net/http"

	"torpor/internal/admin"
)

const shownNotices = 25

type alertsView struct{ admin.Alerts }

func (p *pages) alerts(r *http.Request) (any, error) {
	alerts, err := p.API.Alerts(r.Context())
	return alertsView{alerts}, err
}

// Latest is as many notices as the page lists.
func (v alertsView) Latest() []admin.Notice { return v.Recent[:min(len(v.Recent), shownNotices)] }
