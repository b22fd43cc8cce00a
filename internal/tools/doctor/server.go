package doctor

import "torpor/internal/admin"

// checkServer passes on what only the server knows.
func (e *exam) checkServer() {
	for _, d := range e.disks {
		one, problem := []member{d}, d.status.Problem
		e.passOnSMART(d)
		switch {
		case d.unmounted != "" || problem == "":
		case d.status.Health == "missing" || d.status.Health == "failed":
			e.report("disk-health", Risk, one, "The server has lost %s: "+problem,
				step("Check its cables and its mount. If the disk is dead, mount an empty one in its place, and rebuild it:", e.torpor("disk replace", d.path)))
		case d.status.Health == "rebuilding":
			e.report("disk-health", Risk, one, "The pool survives fewer failures until %s is whole: "+problem,
				step("Leave the server running, and watch:", e.torpor("status")))
		case d.gear > 0:
			e.report("server-problem", Awake, one, "The server says of %s: "+problem,
				step("Fix any other finding about this disk. Then try it again, and see what else uses it:", e.torpor("sleep", d.path), e.torpor("wakes")))
		}
	}
}

func (e *exam) checkTargets(list []admin.Replication) {
	for _, r := range list {
		if warning := r.VersionsWarning(); warning != "" {
			e.findings = append(e.findings, Finding{
				Check: "target-versions", Severity: Risk, Disks: []string{}, Problem: warning,
				Fix: []Step{step("In the other store, "+r.VersionsRemedy()+". Then check:", e.torpor("replicate status", r.Bucket))},
			})
		}
	}
}

func (e *exam) passOnSMART(d member) {
	if d.status.SMART == nil {
		return
	}
	for _, warning := range d.status.SMART.Warnings {
		severity, fix := Note, step("See how it has changed:", e.torpor("health"))
		if warning.Critical {
			severity, fix = Risk, e.moveAway(d)
		}
		e.report("smart", severity, []member{d}, "The drive of %s warns: "+warning.Text, fix)
	}
}
