package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/tools/doctor"
)

func doctorCommand(f *flags) *cobra.Command {
	var spinTest bool
	var hold time.Duration
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Find what keeps disks awake or puts data at risk",
		Long: `Find what keeps disks awake or puts data at risk, and print the fix. This wakes no
disk, changes nothing, and needs no running server. It exits 1 if data is at risk.

--spin-test instead spins each cold disk up and down, sees that it stays down, and
times its wake. It exits 1 unless every disk passes.`,
		Example: "  torpor doctor\n  torpor doctor --spin-test",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("hold") && !spinTest {
				return errors.New("--hold is part of the spin test: add --spin-test")
			}
			if hold < 0 || hold > maxHold {
				return fmt.Errorf("--hold must be from 0s to %s, such as 15m", maxHold)
			}
			cfg, err := f.loadConfig()
			if err != nil {
				return err
			}
			subject := doctor.Subject{Config: cfg}
			client, err := admin.Connect(cmd.Context(), cfg.Hot.Disks)
			if err == nil {
				var status admin.Status
				if status, err = client.Status(cmd.Context()); err == nil {
					subject.Server = &status
				}
			}
			if !errors.Is(err, admin.ErrNotRunning) {
				subject.Unreachable = err
			}
			switch {
			case cmd.Context().Err() != nil:
				return cmd.Context().Err()
			case !spinTest:
				return f.examine(cmd, subject)
			case subject.Unreachable != nil:
				return subject.Unreachable
			case client != nil:
				return f.spinTest(cmd, client, cfg.Cold(), hold)
			}
			return doctor.WithOwnGate(cmd.Context(), cfg, func(board doctor.Switchboard) error {
				return f.spinTest(cmd, board, cfg.Cold(), hold)
			})
		},
	}
	cmd.Flags().BoolVar(&spinTest, "spin-test", false, "spin the cold disks down and up, to see that they obey")
	cmd.Flags().DurationVar(&hold, "hold", admin.SpinHold, "how long the spin test watches the disks sleep")
	return cmd
}

func (f *flags) examine(cmd *cobra.Command, subject doctor.Subject) error {
	findings, err := doctor.Examine(subject)
	if err != nil {
		return err
	}
	result := struct {
		AtRisk        bool             `json:"at_risk"`
		ServerRunning bool             `json:"server_running"`
		Findings      []doctor.Finding `json:"findings"`
	}{slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Severity == doctor.Risk }), subject.Server != nil, findings}
	err = f.report(cmd, result, func(w io.Writer) {
		printFindings(w, findings)
		if subject.Server == nil && subject.Unreachable == nil {
			fmt.Fprintln(w, "The server is not running, so what it knows of the disks is left out.")
		}
	})
	if err == nil && result.AtRisk {
		return errors.New("data is at risk")
	}
	return err
}

func printFindings(w io.Writer, findings []doctor.Finding) {
	if len(findings) == 0 {
		fmt.Fprintln(w, "All is well: nothing was found that keeps a disk awake or puts data at risk.")
	}
	for _, finding := range findings {
		row(w, fmt.Sprintf("%-6s %s", finding.Severity+":", finding.Problem))
		for _, step := range finding.Fix {
			row(w, "       "+step.Do)
			for _, line := range slices.Concat(step.Commands, step.Lines) {
				row(w, "         "+line)
			}
		}
		fmt.Fprintln(w)
	}
}
