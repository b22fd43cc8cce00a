package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/config"
)

func quotaCommand(f *flags) *cobra.Command {
	var limit int64
	return &cobra.Command{
		Use:   "quota BUCKET [SIZE|off]",
		Short: "Show or set a bucket's quota",
		Long: `Show or set the most that a bucket may hold, old versions and unfinished uploads
included. A write that would pass it is refused. Nothing is deleted to meet it.`,
		Example: "  torpor quota backups 500GiB\n  torpor quota backups\n  torpor quota backups off",
		Args:    cobra.RangeArgs(1, 2),
		PreRunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 1 || args[1] == "off" {
				return nil
			}
			// Zero could mean no limit or no room.
			if limit, _ = config.ParseSize(args[1]); limit == 0 {
				return fmt.Errorf("%q is not a quota: write a size above zero, such as 500GiB or 1.5TB, or off", args[1])
			}
			return nil
		},
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Quota, error) {
			if len(args) == 1 {
				return client.Quota(cmd.Context(), args[0])
			}
			return client.SetQuota(cmd.Context(), args[0], limit)
		}, printQuota),
	}
}

func printQuota(w io.Writer, q admin.Quota) {
	if q.QuotaBytes == 0 {
		fmt.Fprintf(w, "%s holds %s, and has no quota.\n", q.Bucket, size(q.UsedBytes))
		return
	}
	fmt.Fprintf(w, "%s holds %s of its quota of %s.\n", q.Bucket, size(q.UsedBytes), size(q.QuotaBytes))
	if q.UsedBytes >= q.QuotaBytes {
		fmt.Fprintln(w, "It takes no more until objects are deleted.")
	}
}
