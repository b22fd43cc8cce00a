package doctor

import (
	"strings"
)

// Severity says what a finding costs.
type Severity string

// The severities, worst first.
const (
	Risk  Severity = "risk"  // data could be lost
	Awake Severity = "awake" // a disk is woken, or can't sleep
	Note  Severity = "note"
)

// Finding is one thing that is wrong, with all the disks that it concerns.
type Finding struct {
	Check    string   `json:"check"`
	Severity Severity `json:"severity"`
	Disks    []string `json:"disks"`
	Problem  string   `json:"problem"`
	Fix      []Step   `json:"fix"`
}

// Step is one thing for the owner to do.
type Step struct {
	Do string `json:"do"`
	// Commands are for a shell.
	Commands []string `json:"commands,omitempty"`
	// Lines are for the file that Do names.
	Lines []string `json:"lines,omitempty"`
}

func step(do string, commands ...string) Step { return Step{Do: do, Commands: commands} }

// report records a finding about disks, unless there are none. They stand for %s in problem.
func (e *exam) report(check string, severity Severity, disks []member, problem string, fix ...Step) {
	if len(disks) == 0 {
		return
	}
	f := Finding{Check: check, Severity: severity, Fix: fix}
	for _, d := range disks {
		f.Disks = append(f.Disks, d.path)
	}
	f.Problem = strings.Replace(problem, "%s", strings.Join(f.Disks, ", "), 1)
	e.findings = append(e.findings, f)
}
