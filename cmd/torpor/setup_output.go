package main

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"torpor/internal/disk"
	"torpor/internal/tools/setup"
)

// setupReport is the JSON of a run that changes nothing.
type setupReport struct {
	Drives []surveyedDrive `json:"drives"`
	// Plan is null if Refusal says why there is none.
	Plan    *setup.Plan `json:"plan"`
	Refusal string      `json:"refusal,omitempty"`
}

type surveyedDrive struct {
	Node       string `json:"node"`
	Model      string `json:"model"`
	Serial     string `json:"serial"`
	Size       int64  `json:"size_bytes"`
	Rotational bool   `json:"rotational"`
	Holds      string `json:"holds"`
	InUse      string `json:"in_use,omitempty"`
}

func newSetupReport(survey *setup.Survey, plan *setup.Plan, refusal error) setupReport {
	report := setupReport{Drives: []surveyedDrive{}, Plan: plan}
	for _, d := range survey.Drives {
		report.Drives = append(report.Drives, surveyedDrive{d.Node, d.Model, d.Serial, d.Size, d.Rotational, d.Holds(), d.InUse})
	}
	if refusal != nil {
		report.Plan, report.Refusal = nil, refusal.Error()
	}
	return report
}

// driveSize counts in thousands, as the drives' own labels do.
func driveSize(bytes int64) string { return humanize.Bytes(uint64(max(bytes, 0))) }

// printDrives takes a plan that may be nil.
func printDrives(w io.Writer, survey *setup.Survey, plan *setup.Plan) {
	if len(survey.Drives) == 0 {
		return
	}
	row(w, "DRIVE", "MODEL", "SERIAL", "SIZE", "KIND", "HOLDS", "PLAN")
	for _, d := range survey.Drives {
		kind := "SSD"
		if d.Rotational {
			kind = "hard disk"
		}
		row(w, d.Node, cmp.Or(d.Model, "-"), cmp.Or(d.Serial, "-"), driveSize(d.Size), kind, d.Holds(), plannedUse(d, plan))
	}
	fmt.Fprintln(w)
}

func plannedUse(d *setup.Drive, plan *setup.Plan) string {
	if plan == nil {
		plan = &setup.Plan{}
	}
	i := slices.IndexFunc(plan.Members, func(m *setup.Member) bool { return m.Node == d.Node })
	if i < 0 {
		if why := cmp.Or(plan.LeftOut[d.Node], d.InUse); why != "" {
			return "not used: " + why
		}
		return "-"
	}
	m := plan.Members[i]
	role := string(m.Role)
	if m.Gear > 0 && slices.ContainsFunc(plan.Members, func(m *setup.Member) bool { return m.Gear > 1 }) {
		role += fmt.Sprintf(" in gear %d", m.Gear)
	}
	switch {
	case len(m.Erase) > 0:
		return "ERASE, then " + role
	case m.Format:
		return role
	}
	return "keep as " + role
}

func printPlan(w io.Writer, plan *setup.Plan) {
	if plan.Resumed() {
		fmt.Fprint(w, "An earlier setup was interrupted. This finishes it.\n\n")
	}
	if plan.Made != nil {
		return
	}
	var hot []string
	for _, m := range plan.Members {
		if m.Role == disk.Hot {
			hot = append(hot, cmp.Or(m.Node, "the system's disk"))
		}
	}
	if plan.Pool != "" {
		fmt.Fprintf(w, "These drives hold pool %s. It comes back with its files, users and shares.\n\n", plan.Pool)
		row(w, "New writes", "go to "+strings.Join(hot, " and "))
	} else {
		row(w, "Usable space", "about "+driveSize(plan.UsableBytes))
		row(w, "Stored files", survival(plan.SurvivesCold, "data or parity"))
		row(w, "New writes", "wait on "+strings.Join(hot, " and ")+" for up to a day; "+survival(plan.SurvivesHot, "hot"))
		row(w, "Journal, cache", "up to "+driveSize(plan.JournalBytes)+" of new writes, and "+driveSize(plan.CacheBytes)+" of files that are often read")
	}
	doors := "the console " + plan.Console + ", WebDAV " + plan.WebDAV + " and S3 " + plan.Listen + " over HTTPS"
	if plan.SMB != setup.Off {
		doors = "SMB " + plan.SMB + "; " + doors
	}
	if plan.Keeps {
		row(w, "Kept", "the settings in "+plan.Config)
	} else {
		row(w, "Network", doors)
	}
	if len(plan.Disable) > 0 {
		row(w, "Turned off", "the system's own Samba ("+strings.Join(plan.Disable, ", ")+"), which would take SMB's port")
	}
	fmt.Fprintln(w)
	if printWarnings(w, plan.Warnings); len(plan.Warnings) > 0 {
		fmt.Fprintln(w)
	}
}

func printSetupResult(w io.Writer, r *setup.Result) {
	switch {
	case r.Unchanged:
		fmt.Fprintf(w, "This machine is set up already, with %s, and nothing was changed. Add or replace drives in the console, under Disks.\n", r.Config)
	case r.BroughtBack:
		fmt.Fprintf(w, "\nPool %s is back, with %s stored and %s free (health: %s).\n", r.PoolID, driveSize(r.StoredBytes), driveSize(r.FreeBytes), r.Health)
		fmt.Fprintf(w, "Users: %s. Shares: %s. Passwords are as they were.\n", namesOrDash(r.Users), namesOrDash(r.Shares))
	default:
		fmt.Fprintf(w, "\nThe pool is made, with %s free.\n", driveSize(r.FreeBytes))
	}
	printWarnings(w, r.Warnings)
	switch {
	case r.Running:
		fmt.Fprint(w, "Torpor is running.\n\n")
	case r.NoService != "":
		fmt.Fprintf(w, "\nThe server is not running, and nothing starts it at boot, since %s. Run this now, and have it run at every boot:\n\n  %s\n\nThen:\n\n", r.NoService, r.Start)
	default:
		fmt.Fprintf(w, "\nThe server is not running. Start it with:\n\n  %s\n\nThen:\n\n", r.Start)
	}

	var share string
	if len(r.Shares) > 0 {
		share = r.Shares[0]
	}
	row(w, "  In a browser", r.Console)
	if r.SMB != "" {
		if !strings.Contains(r.SMB, ":") { // Explorer takes no port.
			row(w, "  Windows", `\\`+r.SMB+`\`+share, "in Explorer's address bar")
		}
		row(w, "  Mac or Linux", "smb://"+r.SMB+"/"+url.PathEscape(share), "in the Finder's Go > Connect to Server, or in Files")
	}
	if r.WebDAV != "" {
		row(w, "  WebDAV", r.WebDAV+"/"+url.PathEscape(share))
	}
	if r.Mount != "" {
		row(w, "  On this machine", r.Mount+"/"+share, "for root and the group torpor-files")
	}
	if r.Unchanged || r.KeptConfig {
		return
	}
	if len(r.Admins) > 0 {
		fmt.Fprintf(w, "\nLog in as %s.", strings.Join(r.Admins, " or "))
	} else {
		fmt.Fprint(w, "\nThe pool has no admin: \"sudo torpor user add NAME --admin\" makes one.")
	}
	fmt.Fprintf(w, " The browser warns at first, since the certificate is Torpor's own (%s).\n", r.Authority)
	if r.BroughtBack {
		fmt.Fprintln(w, "The config is new: settings that you had changed in it are the defaults again.")
	}
}
