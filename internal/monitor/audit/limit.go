package audit

import (
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"torpor/internal/admin"
)

// A Limit bounds the entries of a kind that comes in floods.
type Limit struct {
	allowance *rate.Limiter
	// detail is the name under which an entry counts those left out before it.
	detail   string
	unlisted atomic.Int64
}

// NewLimit admits burst entries at once, and then one in each interval.
func NewLimit(detail string, burst int, interval time.Duration) *Limit {
	return &Limit{allowance: rate.NewLimiter(rate.Every(interval), burst), detail: detail}
}

// Admit reports whether the entry is to be recorded.
func (l *Limit) Admit(entry *admin.AuditEntry) bool {
	if !l.allowance.Allow() {
		l.unlisted.Add(1)
		return false
	}
	if n := l.unlisted.Swap(0); n > 0 {
		entry.Details = append(entry.Details, admin.AuditDetail{Name: l.detail, Value: strconv.FormatInt(n, 10)})
	}
	return true
}
