package main

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func flushCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "flush",
		Short: "Move everything in the journal to the cold disks now",
		Long: `Move everything in the journal, names and deletions included, to the cold
disks now, and free the space of what was deleted, if that is much. This wakes
the disks that it needs, and returns when it is done.`,
		Example: "  torpor flush && torpor sleep",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (admin.Status, error) {
			var total int64
			stop := pollProgress(cmd, "Flushing", func(ctx context.Context) (step, error) {
				s, err := client.Status(ctx)
				if err != nil {
					return step{}, err
				}
				if i := slices.IndexFunc(s.Jobs, func(j admin.Job) bool { return j.Kind == "compact" }); i >= 0 && !s.Journal.Reclaiming {
					return step{"Freeing dead space", s.Jobs[i].DoneBytes, s.Jobs[i].TotalBytes}, nil
				}
				total = max(total, s.Journal.PendingBytes)
				// The journal empties a batch at a time. Until the first has gone, a bar would look stuck.
				if total == s.Journal.PendingBytes {
					return step{doing: "Flushing " + size(total) + spinningUp(s)}, nil
				}
				return step{"Flushing", total - s.Journal.PendingBytes, total}, nil
			})
			defer stop()
			return client.Flush(cmd.Context())
		}, func(w io.Writer, status admin.Status) {
			fmt.Fprintln(w, "Flushed: all that was written before now is on the cold disks.")
		}),
	}
}
