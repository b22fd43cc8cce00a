package objects

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"torpor/internal/admin"
)

const (
	// The audit log holds some 20,000 entries. A key has an allowance of its own, so a busy client
	// neither pushes the others' entries out, nor uses up their allowance.
	auditBurst      = 200
	auditInterval   = 10 * time.Minute
	maxAllowances   = 1000
	maxDetails      = 10
	maxDetailLength = 200
)

// auditor bounds the entries of each caller.
type auditor struct {
	record func(admin.AuditEntry)

	mu         sync.Mutex
	allowances map[string]*allowance
}

type allowance struct {
	*rate.Limiter
	unlisted int
}

// admit reports whether the entry is to be recorded, and has it count those of its caller that were left out before it.
func (a *auditor) admit(entry *admin.AuditEntry) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	own := a.allowances[entry.Who]
	if own == nil {
		if a.allowances == nil || len(a.allowances) == maxAllowances {
			a.allowances = map[string]*allowance{}
		}
		own = &allowance{Limiter: rate.NewLimiter(rate.Every(auditInterval), auditBurst)}
		a.allowances[entry.Who] = own
	}
	if !own.Allow() {
		own.unlisted++
		return false
	}
	if own.unlisted > 0 {
		entry.Details = append(entry.Details, admin.AuditDetail{Name: "unlisted_changes", Value: strconv.Itoa(own.unlisted)})
	}
	own.unlisted = 0
	return true
}

// record notes a change of a bucket.
func (s *Session) record(action, bucket string, details []admin.AuditDetail) {
	audit := &s.service.audit
	if s.DoorAudits || audit.record == nil {
		return
	}
	entry := admin.AuditEntry{
		Who: cmp.Or(s.Key.Name, s.User), Via: s.Door, Action: action, Outcome: admin.AuditDone,
		Details: slices.Insert(details, 0, admin.AuditDetail{Name: "bucket", Value: bucket}),
	}
	if s.Address.IsValid() {
		entry.Address = s.Address.String()
	}
	if audit.admit(&entry) {
		audit.record(entry)
	} else {
		s.service.log.Warn("a key changes buckets faster than the audit log lists", "key", entry.Who, "action", action, "details", entry.Details)
	}
}

// summarise spells out each setting.
func summarise(s Settings) map[string]string {
	text := map[string]string{
		"versioning": s.Versioning.String(), "object_lock": strconv.FormatBool(s.ObjectLock), "retention": fmt.Sprintf("%+v", s.DefaultRetention),
		"encryption": strconv.FormatBool(s.Encrypt), "quota_bytes": strconv.FormatInt(s.Quota, 10),
	}
	for _, r := range s.Lifecycle {
		rule, _ := json.Marshal(r) // It holds only text and numbers.
		text[fmt.Sprintf("rule %q", r.ID)] = string(rule)
	}
	for name, document := range s.Documents {
		text[name] = string(document)
	}
	return text
}

// changes returns the settings that differ, each with the start of its new value.
func changes(before, after map[string]string) (details []admin.AuditDetail) {
	for name := range before {
		after[name] = cmp.Or(after[name], "none")
	}
	for _, name := range slices.Sorted(maps.Keys(after)) {
		if before[name] != after[name] {
			value := strings.Join(strings.Fields(after[name]), " ")
			details = append(details, admin.AuditDetail{Name: name, Value: fmt.Sprintf("%.*s", maxDetailLength, value)})
		}
	}
	if more := len(details) - maxDetails; more > 0 {
		return append(details[:maxDetails], admin.AuditDetail{Name: "more_changes", Value: strconv.Itoa(more)})
	}
	return details
}
