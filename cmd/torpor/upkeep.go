package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

const goesOn = "\n\nThe server goes on with the work if this is interrupted. Run it again to wait for it."

func scrubCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "scrub",
		Short: "Verify everything now, and repair what is damaged",
		Long: `Verify the journal, the catalogue, the data and the parity, and repair what is
damaged. This wakes every disk. It names the objects that are beyond repair, and
exits non-zero if there are any.` + goesOn,
		Example: "  torpor scrub\n  torpor scrub --json | jq .lost",
		Args:    cobra.NoArgs,
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, _ []string) error {
			report, err := awaitJob(cmd, client, "Scrubbing", client.Scrub, "scrub", "rebuild")
			if err != nil {
				return err
			}
			if err := f.report(cmd, report, func(w io.Writer) { printScrub(w, report) }); err != nil || report.LostCount == 0 {
				return err
			}
			return fmt.Errorf(`objects beyond repair: %d. Bring back any missing disk and scrub again; otherwise upload them again or delete them, and run "torpor compact"`, report.LostCount)
		}),
	}
}

func printScrub(w io.Writer, r admin.ScrubReport) {
	row(w, "Checked", size(r.CheckedBytes))
	row(w, "Repaired", english.Plural(r.RepairedFiles, "file", ""))
	for _, path := range r.SkippedDisks {
		row(w, "Skipped", path+`, which is out of service: see "torpor status"`)
	}
	for _, lost := range r.Lost {
		if name := versionName(lost.Bucket, lost.Key, lost.VersionID); lost.Unfinished {
			row(w, "Lost upload", name)
		} else {
			row(w, "Lost", name)
		}
	}
	if more := r.LostCount - len(r.Lost); more > 0 {
		row(w, "Lost", fmt.Sprintf("and %d more, which the server's log names", more))
	}
}

func versionName(bucket, key, versionID string) string {
	if versionID == "" {
		return bucket + "/" + key
	}
	return bucket + "/" + key + " (version " + versionID + ")"
}

func compactCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "compact",
		Short:   "Free the space of deleted data now",
		Long:    "Flush the journal, and free the space of deleted and overwritten data. This wakes\nthe disks that hold such data." + goesOn,
		Example: "  torpor compact",
		Args:    cobra.NoArgs,
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, _ []string) error {
			result, err := awaitJob(cmd, client, "Compacting", client.Compact, "compact")
			if err != nil {
				return err
			}
			return f.report(cmd, result, func(w io.Writer) { fmt.Fprintf(w, "Freed %s on the data disks.\n", size(result.FreedBytes)) })
		}),
	}
}

// awaitJob shows the progress of the given kinds of job until call returns.
func awaitJob[Result any](cmd *cobra.Command, client *admin.Client, doing string, call func(context.Context) (Result, error), kinds ...string) (Result, error) {
	stop := pollProgress(cmd, doing, func(ctx context.Context) (step, error) {
		s, err := client.Status(ctx)
		if i := slices.IndexFunc(s.Jobs, func(job admin.Job) bool { return slices.Contains(kinds, job.Kind) }); i >= 0 {
			return step{strings.TrimSpace(doing + " " + s.Jobs[i].Disk), s.Jobs[i].DoneBytes, s.Jobs[i].TotalBytes}, nil
		}
		return step{doing: doing + spinningUp(s)}, err
	})
	result, err := call(cmd.Context())
	stop()
	if err != nil && cmd.Context().Err() != nil {
		fmt.Fprintln(cmd.ErrOrStderr(), "The server goes on with the work. Run the same command to wait for it.")
	}
	return result, err
}
