package web

import (
	"context"

	"torpor/internal/admin"
)

func (c *Console) checklistRoutes(api *router) {
	api.get("/checklist", serveState(c.box.Checklist))
	api.post("/checklist/dismiss", serveChange(c, `{"steps": ["copy"]}, or no body for all`, c.box.Dismiss))
	api.post("/spin-test", serveJob(c, func(context.Context) (admin.Checklist, error) { return c.box.StartSpinTest() }))
	api.post("/spin-test/report", serveChange(c, `{"spins": [{"disk": "/mnt/d1", "result": "passed"}]}`, c.box.ReportSpins))
}
