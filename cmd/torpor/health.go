package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func healthCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "health",
		Short: "Show each drive's temperature, bad sectors and wear",
		Long: `Show each drive's temperature, bad sectors and wear, as last read. This wakes no
disk: a cold disk is read only while it spins anyway. --json adds each drive's history.`,
		Example: "  torpor health\n  torpor health --json | jq '.disks[].smart.warnings'",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (admin.Health, error) {
			return client.Health(cmd.Context())
		}, printHealth),
	}
}

func printHealth(w io.Writer, health admin.Health) {
	var notes [][]string
	rows := [][]string{{"DISK", "MODEL", "SERIAL", "SMART", "°C", "REALLOC", "PENDING", "UNCORR", "STARTS", "LOADS", "HOURS", "READ"}}
	alike := len(health.Disks) > 1 && !slices.ContainsFunc(health.Disks, func(d admin.DiskHealth) bool { return d.Problem != health.Disks[0].Problem })
	for _, d := range health.Disks {
		s, read := &admin.SMART{}, "never"
		if d.SMART != nil {
			s, read = d.SMART, humanize.Time(d.SMART.Time)
		}
		rows = append(rows, []string{
			d.Path, cmp.Or(s.Model, "-"), cmp.Or(s.Serial, "-"), cmp.Or(s.Assessment, "-"), figure(s.Celsius), figure(s.Reallocated),
			figure(s.Pending), figure(s.Uncorrectable), figure(s.StartStops), figure(s.LoadCycles), figure(s.PowerOnHours), read,
		})
		if s.SelfTest != "" {
			notes = append(notes, []string{"Self-test", d.Path + ": " + strings.TrimSpace(s.SelfTestKind+" "+s.SelfTest)})
		}
		for _, warning := range s.Warnings {
			label := "Warning"
			if warning.Critical {
				label = "Critical"
			}
			notes = append(notes, []string{label, d.Path + ": " + warning.Text})
		}
		if d.Problem != "" && !alike {
			notes = append(notes, []string{"Note", d.Path + ": " + d.Problem})
		}
	}
	if alike && health.Disks[0].Problem != "" {
		notes = append(notes, []string{"Note", "every disk: " + health.Disks[0].Problem})
	}
	printTable(w, 4, rows)
	if len(notes) > 0 {
		fmt.Fprintln(w)
	}
	for _, note := range notes {
		row(w, note...)
	}
}

func figure(n *int64) string {
	if n == nil {
		return "-"
	}
	return strconv.FormatInt(*n, 10)
}
