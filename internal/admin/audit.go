package admin

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"strings"
	"time"
)

// How someone reached the admin API.
const (
	ViaBrowser = "browser"
	ViaCommand = "verb"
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
	// Who is a key's or a user's name. It is empty for a command, and for a login with an unknown key.
	Who string `json:"who"`
	// Via is "browser", "basic", "verb" for a command, or a door such as "s3".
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

// AuditFilter chooses the entries that match all of its fields that are set.
type AuditFilter struct {
	// Action is a whole action, or its start up to a slash.
	Who, Action, Bucket string
	// Since and Until are both included. Each is a date or a time, in RFC 3339 or in the server's zone.
	Since, Until string
}

// AuditFilterOf reads a URL's query.
func AuditFilterOf(query url.Values) AuditFilter {
	get := func(name string) string { return strings.TrimSpace(query.Get(name)) }
	return AuditFilter{get("who"), get("action"), get("bucket"), get("since"), get("until")}
}

// Query is the reverse of AuditFilterOf.
func (f AuditFilter) Query() url.Values {
	query := url.Values{"who": {f.Who}, "action": {f.Action}, "bucket": {f.Bucket}, "since": {f.Since}, "until": {f.Until}}
	maps.DeleteFunc(query, func(_ string, values []string) bool { return values[0] == "" })
	return query
}

// Audit returns up to limit entries, newest first, with IDs below before unless that is 0.
func (c *Client) Audit(ctx context.Context, filter AuditFilter, before int64, limit int) ([]AuditEntry, error) {
	return get[[]AuditEntry](ctx, c, fmt.Sprintf("/audit?before=%d&limit=%d&%s", before, limit, filter.Query().Encode()))
}
