package doctor

import "torpor/internal/admin"

// checkProtection has only notes: a backup tool's bucket may well need no snapshots, and a deletion may have been meant.
func (e *exam) checkProtection(p admin.Protection) {
	note := func(check, problem string, fix ...Step) {
		e.findings = append(e.findings, Finding{Check: check, Severity: Note, Disks: []string{}, Problem: problem, Fix: fix})
	}
	for _, a := range p.MassDeletions {
		note("mass-deletion", a.Summary+". "+a.Detail, step(a.Advice))
	}
	if len(p.UnprotectedBuckets) > 0 {
		first := p.UnprotectedBuckets[0]
		note("unprotected", p.UnprotectedText(),
			step("Turn on snapshots, unless a backup tool keeps its own history there:", e.torpor("snapshot keep", first)+" --hourly 24 --daily 30"),
			step("To copy a bucket to another store, see:", "torpor replicate add --help"))
	}
	if p.NoAlertChannel {
		note("no-alerts", admin.NoChannelText, step("Add one on the console's Alerts page, or with a topic's URL on standard input:",
			e.torpor("alert add", "phone")+" --kind ntfy --url-file -"))
	}
}
