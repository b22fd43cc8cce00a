// Package doctor finds what keeps a pool's disks awake or puts its data at
// risk, and says how to fix it. Examine touches no cold disk; SpinTest spins them.
package doctor

import (
	"cmp"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/config"
)

// Subject is what is examined.
type Subject struct {
	Config *config.Config
	// Server is the running server's status, or nil.
	Server *admin.Status
	// Unreachable is why a server that may be running could not be asked.
	Unreachable error
	// Root holds proc, sys, dev, run and etc. It is / if empty.
	Root string
}

// exam is one look at a machine.
type exam struct {
	host
	cfg      *config.Config
	served   bool
	disks    []member // hot ones first
	system   member
	fstab    []fstabEntry
	running  map[string]string
	findings []Finding
}

// Examine returns its findings, worst first.
func Examine(s Subject) ([]Finding, error) {
	e := &exam{host: host{root: s.Root}, cfg: s.Config, served: s.Server != nil, findings: []Finding{}}
	e.fstab, e.running = parseFstab(e.read("/etc/fstab")), e.processes()
	if err := e.survey(s.Server); err != nil {
		return nil, err
	}
	e.checkServer()
	e.checkFiles()
	if s.Server != nil {
		e.checkTargets(s.Server.Replication)
		e.checkProtection(s.Server.Protection)
	}
	if !e.trial() {
		for _, check := range []func(){
			e.checkMounts, e.checkHot, e.checkCold, e.checkParity, e.checkDriver, e.checkRights, e.checkAtime, e.checkLazyInit,
			e.checkSmartd, e.checkUdisks, e.checkUpdatedb, e.checkDrivetemp, e.checkBridges, e.checkTrim, e.checkSwap,
		} {
			check()
		}
	}
	if s.Unreachable != nil {
		e.unread = append(e.unread, s.Unreachable)
	}
	if len(e.unread) > 0 {
		var causes []string
		for _, err := range e.unread {
			causes = append(causes, err.Error())
		}
		e.findings = append(e.findings, Finding{
			Check: "incomplete", Severity: Note, Disks: []string{}, Problem: "Not everything could be checked: " + strings.Join(causes, "; "),
			Fix: []Step{step("Try it as root:", "sudo "+e.withoutSudo("doctor"))},
		})
	}
	order := []Severity{Risk, Awake, Note}
	slices.SortStableFunc(e.findings, func(a, b Finding) int {
		return cmp.Compare(slices.Index(order, a.Severity), slices.Index(order, b.Severity))
	})
	return e.findings, nil
}
