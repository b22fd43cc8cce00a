package main

import (
	"fmt"
	"io"
	"path/filepath"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func scrubCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "scrub",
		Short: "Verify everything now, and repair what is damaged",
		Long: `Verify the journal, the catalogue, the data and the parity, and repair what is
damaged. This wakes every disk. It names each damaged file and each object that
is beyond repair, and exits non-zero if any damage remains.` + goesOn,
		Example: "  torpor scrub\n  torpor scrub --json | jq .lost",
		Args:    cobra.NoArgs,
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, _ []string) error {
			report, err := awaitJob(cmd, client, "Scrubbing", client.Scrub, "scrub", "rebuild")
			if err != nil {
				return err
			}
			if err := f.report(cmd, report, func(w io.Writer) { printScrub(w, report) }); err != nil || report.LostCount+report.UnrepairedFiles == 0 {
				return err
			}
			if report.LostCount == 0 {
				return fmt.Errorf(`damaged files that are not repaired: %d. Put right or replace any disk that "torpor status" names, run "torpor compact", and scrub again`, report.UnrepairedFiles)
			}
			return fmt.Errorf(`objects beyond repair: %d. Bring back any missing disk and scrub again; otherwise upload them again or delete them, and run "torpor compact"`, report.LostCount)
		}),
	}
}

func printScrub(w io.Writer, r admin.ScrubReport) {
	row(w, "Checked", size(r.CheckedBytes))
	row(w, "Repaired", english.Plural(r.RepairedFiles, "file", ""))
	for _, f := range r.DamagedFiles {
		if f.Repaired {
			row(w, "Rewritten", filepath.Join(f.Disk, f.File))
		} else {
			row(w, "Damaged", filepath.Join(f.Disk, f.File)+", which is not repaired")
		}
	}
	if more := r.RepairedFiles + r.UnrepairedFiles - len(r.DamagedFiles); more > 0 {
		row(w, "Damaged", fmt.Sprintf("and %d more, which the server's log names", more))
	}
	for _, path := range r.SkippedDisks {
		row(w, "Skipped", path+`, which is out of service: see "torpor status"`)
	}
	for _, lost := range r.Lost {
		if name := versionName(lost.Bucket, lost.Key, lost.VersionID); lost.Unfinished {
			row(w, "Lost upload", name)
		} else if lost.Snapshot != "" {
			row(w, "Lost", name+", in the snapshot "+lost.Snapshot)
		} else {
			row(w, "Lost", name)
		}
	}
	if more := r.LostCount - len(r.Lost); more > 0 {
		row(w, "Lost", fmt.Sprintf("and %d more, which the server's log names", more))
	}
}

func compactCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "compact",
		Short:   "Free the space of deleted data now",
		Long:    "Flush the journal, and free the space of deleted and overwritten data. This wakes\nthe disks that hold such data." + goesOn,
		Example: "  torpor compact",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (admin.Compaction, error) {
			return awaitJob(cmd, client, "Compacting", client.Compact, "compact")
		}, func(w io.Writer, result admin.Compaction) {
			fmt.Fprintf(w, "Freed %s on the data disks.\n", size(result.FreedBytes))
		}),
	}
}
