package server

import (
	"context"

	"torpor/internal/monitor/audit"
)

// auditLog is the console's web.Audit.
type auditLog struct{ *audit.Log }

func newAudit(p *parts) auditLog { return auditLog{audit.New(p.hot.InService, p.log)} }

// run outlives the console's port, and so its last entry.
func (a auditLog) run(ctx context.Context) {
	<-ctx.Done()
	a.Close()
}
