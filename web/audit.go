package web

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
)

const (
	// A change that takes longer than slowChange is recorded at its start too, in case its end never comes.
	slowChange = 2 * time.Second
	// These keep failed logins from pushing changes out of the log, and from keeping the hot disks busy.
	failureBurst    = 20
	failureInterval = 10 * time.Minute
	// These do the same for the files of a large folder.
	uploadBurst    = 50
	uploadInterval = time.Minute
	// And these for the other changes by users who are no admins.
	userBurst    = 200
	userInterval = 10 * time.Second
)

func (c *Console) audit(query url.Values) ([]admin.AuditEntry, error) {
	before, beforeErr := strconv.ParseInt(cmp.Or(query.Get("before"), "0"), 10, 64)
	limit, limitErr := strconv.Atoi(cmp.Or(query.Get("limit"), "100"))
	switch {
	case beforeErr != nil || before < 0:
		return nil, fault.Invalid.Errorf("before must be the id of an entry")
	case limitErr != nil || limit < 1 || limit > admin.MaxAuditEntries:
		return nil, fault.Invalid.Errorf("limit must be a number from 1 to %d", admin.MaxAuditEntries)
	}
	return c.box.Audit.Search(admin.AuditFilterOf(query), before, limit)
}

func (c *Console) entry(r *http.Request, who actor, action string) admin.AuditEntry {
	entry := admin.AuditEntry{Via: who.via, Action: action}
	if who.via != admin.ViaCommand {
		entry.Who = who.key.Name
	}
	if client, _ := c.cfg.Peer(r); client.IsValid() {
		entry.Address = client.String()
	}
	if who.via == admin.ViaCommand && r.Header.Get(admin.ImportHeader) != "" {
		if by, running := c.box.Imports.Starter(); running {
			entry.Who, entry.Via, entry.Address = by.Who, by.Via, by.Address
		}
	}
	return entry
}

func (c *Console) record(entry admin.AuditEntry, outcome string, status int) {
	entry.Outcome, entry.Status = outcome, status
	c.box.Audit.Record(entry)
}

func (c *Console) recordFailedLogin(entry admin.AuditEntry) {
	if c.failures.Admit(&entry) {
		c.record(entry, admin.AuditRefused, http.StatusUnauthorized)
	}
}

func isUpload(action string) bool {
	return action == "objects/put" || action == "objects/folder" || strings.HasPrefix(action, "objects/upload/")
}

// serveAudited passes a request to the API, and records it if it is a change. Of the answer it takes
// only the status, since an error may quote a secret.
func (c *Console) serveAudited(w http.ResponseWriter, r *http.Request, who actor) {
	// This is a copy. The server looks at the body of its own request, which must stay as it is.
	r = c.as(who, r)
	_, pattern := c.api.Handler(r)
	action, isRoute := strings.CutPrefix(pattern, r.Method+" "+admin.Prefix+"/")
	if onlyReads(r) || !isRoute || strings.HasSuffix(action, "/part") || strings.HasSuffix(action, "/preview") {
		c.api.ServeHTTP(w, r)
		return
	}
	entry := c.entry(r, who, action)
	entry.Details = summarise(r)
	if isUpload(action) && !c.uploads.Admit(&entry) || !isUpload(action) && !who.key.Scope.Admin && !c.byUsers.Admit(&entry) {
		c.api.ServeHTTP(w, r)
		return
	}

	started := make(chan struct{})
	slow := time.AfterFunc(slowChange, func() {
		defer close(started)
		c.record(entry, admin.AuditStarted, 0)
	})
	answer := &auditedAnswer{ResponseWriter: w, entry: entry, conclude: func(entry admin.AuditEntry, status int) {
		if !slow.Stop() {
			<-started
		}
		c.record(entry, outcomeOf(status, r.Context().Err() != nil), status)
	}}
	defer answer.settle(0) // after a panic
	c.api.ServeHTTP(answer, r)
	answer.settle(http.StatusOK)
}

func outcomeOf(status int, cancelled bool) string {
	switch {
	case status > 0 && status < http.StatusBadRequest:
		return admin.AuditDone
	case cancelled:
		return admin.AuditUnknown
	case status > 0 && status < http.StatusInternalServerError:
		return admin.AuditRefused
	}
	return admin.AuditFailed
}

// auditedAnswer has the entry recorded before the client hears anything.
type auditedAnswer struct {
	http.ResponseWriter
	entry    admin.AuditEntry
	conclude func(entry admin.AuditEntry, status int)
	settled  bool
}

// auditAs lets a handler that has yet to answer say what it changed, in place of the request's own fields.
func auditAs(w http.ResponseWriter, details []admin.AuditDetail) {
	if answer, ok := w.(*auditedAnswer); ok {
		answer.entry.Details = details
	}
}

func (a *auditedAnswer) settle(status int) {
	if !a.settled {
		a.settled = true
		a.conclude(a.entry, status)
	}
}

func (a *auditedAnswer) WriteHeader(status int) {
	a.settle(status)
	a.ResponseWriter.WriteHeader(status)
}

func (a *auditedAnswer) Write(p []byte) (int, error) {
	a.settle(http.StatusOK)
	return a.ResponseWriter.Write(p)
}

func (a *auditedAnswer) Unwrap() http.ResponseWriter { return a.ResponseWriter }
