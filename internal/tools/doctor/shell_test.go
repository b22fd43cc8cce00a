package doctor_test

import (
	"errors"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/tools/doctor"
)

func TestTheInstalledPoolsCommandsHaveOneSudo(t *testing.T) {
	m := newMachine(t)
	m.cfg.Path = config.InstalledPath
	m.examine() // It writes the mount table.
	status := &admin.Status{Disks: []admin.Disk{{Path: d2, Role: "data", Gear: 1, Health: "failed", Problem: "I/O error"}}}
	findings, err := doctor.Examine(doctor.Subject{Config: m.cfg, Root: m.root, Server: status, Unreachable: errors.New("denied")})
	must(t, err)
	var all string
	for _, finding := range findings {
		for _, step := range finding.Fix {
			all += "\n" + strings.Join(step.Commands, "\n")
		}
	}
	if !strings.Contains(all, "\nsudo torpor disk replace") || !strings.Contains(all, "\nsudo torpor doctor") {
		t.Errorf("the commands are:%s", all)
	}
}
