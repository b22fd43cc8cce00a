package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func statusCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "status",
		Short:   "Show the pool's health, space, journal and disks",
		Long:    "Show the pool's health, space, journal and disks. This wakes no disk.",
		Example: "  torpor status\n  torpor status --json | jq -r .health",
		Args:    cobra.NoArgs,
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, _ []string) error {
			status, err := client.Status(cmd.Context())
			if err != nil {
				return err
			}
			return f.report(cmd, status, func(w io.Writer) { printStatus(w, status) })
		}),
	}
}

func printStatus(w io.Writer, s admin.Status) {
	row(w, "Health", s.Health)
	row(w, "Space", size(s.Space.StoredBytes)+" stored, "+size(s.Space.FreeBytes)+" free")
	row(w, "Journal", fmt.Sprintf("%s of %s used, copies: %d", size(s.Journal.UsedBytes), size(s.Journal.SizeBytes), s.Journal.Copies))
	pending := []string{size(s.Journal.PendingBytes) + " not yet on the cold disks"}
	if !s.Journal.Oldest.IsZero() {
		pending = append(pending, "oldest written "+humanize.Time(s.Journal.Oldest))
	}
	if s.Journal.Reclaiming {
		pending = append(pending, "reclaiming now")
	}
	row(w, "Pending", strings.Join(pending, ", "))
	if !s.Verified.IsZero() {
		row(w, "Verified", "all data on the cold disks, the oldest "+humanize.Time(s.Verified))
	}
	for _, job := range s.Jobs {
		row(w, "Running", describeJob(job))
	}
	for _, warning := range s.Warnings {
		row(w, "Warning", warning)
	}
	fmt.Fprintln(w)
	printDisks(w, s.Disks)
}

func describeJob(job admin.Job) string {
	return fmt.Sprintf("%s: %s of %s", strings.TrimSpace(job.Kind+" "+job.Disk), size(job.DoneBytes), size(job.TotalBytes))
}

func printDisks(w io.Writer, disks []admin.Disk) {
	row(w, "DISK", "ROLE", "GEAR", "HEALTH", "POWER", "SPIN-UPS", "USED", "SIZE")
	for _, d := range disks {
		gear, spinUps := "-", "-"
		if d.Role != "hot" {
			gear, spinUps = strconv.Itoa(d.Gear), strconv.FormatInt(d.SpinUps, 10)
		}
		row(w, d.Path, d.Role, gear, d.Health, d.Power, spinUps, size(d.UsedBytes), size(d.CapacityBytes))
	}
	gap := "\n"
	for _, d := range disks {
		if d.Problem == "" {
			continue
		}
		problem := d.Problem
		if !strings.HasPrefix(problem, d.Path) {
			problem = d.Path + ": " + problem
		}
		fmt.Fprint(w, gap)
		row(w, problem)
		gap = ""
	}
}
