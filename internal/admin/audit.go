package admin

import (
	"context"
	"fmt"
	"time"
)

// How someone reached the admin API.
const (
	ViaBrowser = "browser"
	ViaVerb    = "verb"
	ViaBasic   = "basic"
)

// What became of an action.
const (
	AuditDone    = "done"
	AuditRefused = "refused"
	AuditFailed  = "failed"
	// AuditStarted is an action that takes a while. Its end has an entry of its own.
	AuditStarted = "started"
	// AuditUnknown is an action whose client left, or whose server stopped. A long job goes on without its client.
	AuditUnknown = "unknown"
)

// MaxAuditEntries is the most that one request returns.
const MaxAuditEntries = 1000

// AuditEntry is one change, login or logout.
type AuditEntry struct {
	// ID grows from each entry to the next.
	ID   int64     `json:"id"`
	Time time.Time `json:"time"`
	// Who is a key's name. It is empty for a verb, and for a login with an unknown key.
	Who     string `json:"who"`
	Via     string `json:"via"`
	Address string `json:"address"`
	// Action is the route, without Prefix and its slash.
	Action  string        `json:"action"`
	Details []AuditDetail `json:"details,omitempty"`
	Outcome string        `json:"outcome"`
	// Status is the answer's HTTP status, if there was one.
	Status int `json:"status,omitempty"`
}

// AuditDetail is a field of a request, cut short.
type AuditDetail struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Audit returns up to limit entries, newest first, with IDs below before unless that is 0.
func (c *Client) Audit(ctx context.Context, before int64, limit int) ([]AuditEntry, error) {
	return get[[]AuditEntry](ctx, c, fmt.Sprintf("/audit?before=%d&limit=%d", before, limit))
}
