package pages

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"torpor/internal/admin"
)

const auditPageSize = 50

type auditView struct {
	Entries []auditRow
	Filter  admin.AuditFilter
	Actions map[string]string
	// Newest and Older are the URLs of other pages, or empty.
	Newest, Older string
}

type auditRow struct{ admin.AuditEntry }

func (p *pages) audit(r *http.Request) (any, error) {
	before, err := strconv.ParseInt(cmp.Or(r.URL.Query().Get("before"), "0"), 10, 64)
	if err != nil {
		return nil, &admin.Error{Code: http.StatusBadRequest, Message: "The audit log has no such page."}
	}
	v := auditView{Filter: admin.AuditFilterOf(r.URL.Query()), Actions: auditActions}
	entries, err := p.API.Audit(r.Context(), v.Filter, before, auditPageSize+1)
	query := v.Filter.Query()
	if before != 0 {
		v.Newest = "/audit?" + query.Encode()
	}
	if len(entries) > auditPageSize {
		entries = entries[:auditPageSize]
		query.Set("before", strconv.FormatInt(entries[auditPageSize-1].ID, 10))
		v.Older = "/audit?" + query.Encode()
	}
	for _, entry := range entries {
		v.Entries = append(v.Entries, auditRow{entry})
	}
	return v, err
}

// auditActions name the routes. One that is not here shows as it is.
var auditActions = map[string]string{
	"login": "Log in", "logout": "Log out",
	"flush": "Move new writes to the cold disks", "sleep": "Put disks to sleep", "wake": "Wake disks",
	"scrub": "Scrub", "compact": "Compact", "cap": "Set the power cap", "settings/set": "Change settings",
	"disks/add": "Add disks", "disks/replace": "Replace a disk", "disks/remove": "Remove a disk",
	"keys/add": "Create a key", "keys/set": "Change a key", "keys/remove": "Revoke a key",
	"users/add": "Create a user", "users/passwd": "Set a password", "users/remove": "Remove a user",
	"imports/start": "Start an import", "imports/cancel": "Cancel an import", "imports/end": "End of an import", "shares/provide": "Provide shares for an import",
	"shares/add": "Share a bucket", "shares/remove": "Stop sharing a bucket",
	"master-key/export": "Download the master key", "master-key/load": "Load a copy of the master key",
	"master-key/reset": "Give up a lost master key",
	"buckets/add":      "Create a bucket", "buckets/set": "Change a bucket", "buckets/remove": "Delete a bucket", "quota/set": "Set a quota",
	"rules/add": "Add a lifecycle rule", "rules/remove": "Remove a lifecycle rule", "pins/add": "Pin to the hot disks", "pins/remove": "Unpin",
	"replication/add": "Replicate a bucket", "replication/remove": "Stop replicating a bucket", "replication/resume": "Resume replication",
	"replication/pause": "Pause replication", "replication/retry": "Retry replication", "replication/wake": "Wake disks for replication",
	"alerts/add": "Add a place for alerts", "alerts/set": "Change a place for alerts", "alerts/remove": "Remove a place for alerts", "alerts/test": "Send a test alert",
	"snapshots/add": "Take a snapshot", "snapshots/remove": "Remove a snapshot", "snapshots/keep": "Set which snapshots are kept",
	"snapshots/restore": "Restore from a snapshot", "objects/undelete": "Restore deleted files",
	"objects/put": "Upload a file", "objects/folder": "Create a folder", "objects/delete": "Delete files",
	"objects/rename": "Rename", "objects/move": "Move files",
	"checklist/dismiss": "Dismiss a thing to do", "spin-test": "Run the spin test", "spin-test/report": "Record a spin test", "read-back": "Read files back before a move",
	"objects/share": "Make a link", "links/revoke": "Revoke a link", "password": "Change their own password",
	"objects/upload/start": "Start an upload", "objects/upload/complete": "Finish an upload", "objects/upload/abort": "Cancel an upload",
	"objects/uploads/discard": "Discard unfinished uploads", "snapshots/remove-all": "Remove all snapshots",
	"objects/versions/delete": "Delete a version", "objects/versions/restore": "Restore a version",
}

// What names the action.
func (e auditRow) What() string { return cmp.Or(auditActions[e.Action], e.Action) }

// Facts are the details, in a line.
func (e auditRow) Facts() string {
	var facts []string
	for _, detail := range e.Details {
		name, value := strings.ReplaceAll(detail.Name, "_", " "), detail.Value
		if bytes, err := strconv.ParseFloat(value, 64); err == nil && strings.HasSuffix(name, " bytes") {
			if name, value = strings.TrimSuffix(name, " bytes"), size(int64(bytes)); bytes == 0 {
				value = "none"
			}
		} else if name == "buckets" && value == admin.AllBuckets {
			value = "all"
		}
		facts = append(facts, name+": "+value)
	}
	return strings.Join(facts, " · ")
}

// Actor names who did it.
func (e auditRow) Actor() string {
	if e.Via == admin.ViaCommand {
		return "The torpor command"
	}
	return cmp.Or(e.Who, "Someone unknown")
}

// Origin says how and from where.
func (e auditRow) Origin() string {
	how := map[string]string{admin.ViaBrowser: "browser", admin.ViaBasic: "API", "s3": "S3", "webdav": "WebDAV"}[e.Via]
	return strings.Trim(how+", "+e.Address, ", ")
}
