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
		Short:   "Show the pool's health, space, journal, cache, energy and disks",
		Long:    "Show the pool's health, space, journal, cache, energy and disks. This wakes no disk.",
		Example: "  torpor status\n  torpor status --json | jq -r .health",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (admin.Status, error) {
			return client.Status(cmd.Context())
		}, printStatus),
	}
}

func printStatus(w io.Writer, s admin.Status) {
	row(w, "Health", s.Health)
	space := size(s.Space.StoredBytes) + " stored, " + size(s.Space.FreeBytes) + " free"
	if s.Space.DeadBytes > 0 {
		space += ", " + size(s.Space.DeadBytes) + " dead (deleted, and freed when it is needed)"
	}
	if s.Space.SnapshotBytes > 0 {
		space += "; snapshots hold " + size(s.Space.SnapshotBytes)
	}
	row(w, "Space", space)
	row(w, "Journal", fmt.Sprintf("%s of %s used, copies: %d", size(s.Journal.UsedBytes), size(s.Journal.SizeBytes), s.Journal.Copies))
	pending := []string{size(s.Journal.PendingBytes) + " not yet on the cold disks"}
	if !s.Journal.Oldest.IsZero() {
		pending = append(pending, "oldest written "+humanize.Time(s.Journal.Oldest))
	}
	if s.Journal.Reclaiming {
		pending = append(pending, "reclaiming now")
	}
	row(w, "Pending", strings.Join(pending, ", "))
	printCache(w, s.Cache)
	if s.Cap.Watts > 0 {
		row(w, "Cap", describeCap(s.Cap))
	}
	printEnergy(w, s.Energy)
	if !s.Verified.IsZero() {
		row(w, "Verified", "all data on the cold disks, the oldest "+humanize.Time(s.Verified))
	}
	for _, r := range s.Replication {
		row(w, "Replica", r.Bucket+": "+r.Summary())
	}
	for _, job := range s.Jobs {
		row(w, "Running", describeJob(job))
	}
	for _, warning := range s.Warnings {
		row(w, "Warning", warning)
	}
	printProtection(w, s.Protection)
	for _, group := range s.SharedDrives {
		row(w, "Shared", strings.Join(group, ", ")+" lie on one drive, and would fail together")
	}
	fmt.Fprintln(w)
	printDisks(w, s.Disks)
	fmt.Fprintln(w)
	printDiskEnergy(w, s.Energy.Disks)
}

func printProtection(w io.Writer, p admin.Protection) {
	for _, a := range p.MassDeletions {
		row(w, "Alert", a.Summary+". "+a.Detail+" "+a.Advice)
	}
	if len(p.UnprotectedBuckets) > 0 {
		row(w, "Note", p.UnprotectedText()+`: see "torpor doctor"`)
	}
	if p.NoAlertChannel {
		row(w, "Note", admin.NoChannelText+`: see "torpor alert add --help"`)
	}
}

func printCache(w io.Writer, c admin.Cache) {
	if c.SizeBytes == 0 {
		row(w, "Cache", "off")
		return
	}
	use := fmt.Sprintf("%s of %s used", size(c.UsedBytes), size(c.SizeBytes))
	if c.PinnedBytes > 0 {
		use += ", " + size(c.PinnedBytes) + " pinned"
	}
	if c.Hits+c.Misses > 0 {
		use += fmt.Sprintf(", hit rate %.1f%%", 100*c.HitRate)
	}
	row(w, "Cache", use)

	// A size is worth naming if it gains a point on the one before.
	var gains []string
	var best float64
	for _, a := range c.Advice {
		if a.SizeBytes > c.SizeBytes {
			if a.ModelledHitRate < best+0.01 {
				continue
			}
			gains = append(gains, fmt.Sprintf("%.0f%% with %s", 100*a.ModelledHitRate, size(a.SizeBytes)))
		}
		best = a.ModelledHitRate
	}
	if len(gains) > 0 {
		row(w, "Advice", "more cache would hit "+strings.Join(gains, ", ")+" (modelled)")
	}
	if c.SizeForTargetBytes > c.SizeBytes {
		row(w, "Advice", "target_hit_rate needs a cache of "+size(c.SizeForTargetBytes)+" (modelled)")
	}
}

func describeJob(job admin.Job) string {
	return fmt.Sprintf("%s: %s of %s", strings.TrimSpace(job.Kind+" "+job.Disk), size(job.DoneBytes), size(job.TotalBytes))
}

func printDisks(w io.Writer, disks []admin.Disk) {
	rows := [][]string{{"DISK", "ROLE", "GEAR", "HEALTH", "POWER", "SPIN-UPS", "USED", "SIZE"}}
	for _, d := range disks {
		gear, spinUps := "-", "-"
		if d.Role != "hot" {
			gear, spinUps = strconv.Itoa(d.Gear), strconv.FormatInt(d.SpinUps, 10)
		}
		power := d.Power
		if d.Health == "missing" || d.Health == "failed" {
			power = "-"
		}
		rows = append(rows, []string{d.Path, d.Role, gear, d.Health, power, spinUps, size(d.UsedBytes), size(d.CapacityBytes)})
	}
	printTable(w, 5, rows)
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
