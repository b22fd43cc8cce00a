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

	"torpor/internal/admin"
	"torpor/internal/monitor/audit"
)

const (
	// The audit log holds some 20,000 entries. A key has an allowance of its own, so a busy client
	// neither pushes the others' entries out, nor uses up their allowance.
	auditBurst      = 200
	auditInterval   = 10 * time.Minute
	maxLimits       = 1000
	maxDetails      = 10
	maxDetailLength = 200
)

// auditor bounds the entries of each caller.
type auditor struct {
	record func(admin.AuditEntry)

	mu     sync.Mutex
	limits map[string]*audit.Limit
}

func (a *auditor) limit(who string) *audit.Limit {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.limits[who] == nil {
		if a.limits == nil || len(a.limits) == maxLimits {
			a.limits = map[string]*audit.Limit{}
		}
		a.limits[who] = audit.NewLimit("unlisted_changes", auditBurst, auditInterval)
	}
	return a.limits[who]
}

// record notes a change of a bucket.
func (s *Session) record(action, bucket string, details []admin.AuditDetail) {
	a := &s.service.audit
	if s.DoorAudits || a.record == nil {
		return
	}
	entry := admin.AuditEntry{
		Who: cmp.Or(s.Key.Name, s.User), Via: s.Door, Action: action, Outcome: admin.AuditDone,
		Details: slices.Insert(details, 0, admin.AuditDetail{Name: "bucket", Value: bucket}),
	}
	if s.Address.IsValid() {
		entry.Address = s.Address.String()
	}
	if a.limit(entry.Who).Admit(&entry) {
		a.record(entry)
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
