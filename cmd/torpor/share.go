package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/config"
)

func shareCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:     "share",
		Short:   "Add, list or remove file shares",
		Long:    "Add, list or remove file shares. A share is a bucket that the mount, SMB and WebDAV\nserve, where [files] in the config names them.",
		Example: "  torpor share add photos --write ann --read bob\n  torpor share list\n  torpor share remove photos",
	}, "add, list or remove", shareAddCommand(f), shareListCommand(f), shareRemoveCommand(f))
}

func shareAddCommand(f *flags) *cobra.Command {
	var share admin.Share
	var quota string
	var doors admin.Doors
	cmd := &cobra.Command{
		Use:   "add BUCKET",
		Short: "Share a bucket, or set a share's rights anew",
		Long: `Share a bucket, which is made if need be. For one that is shared already, this sets
the rights anew: a user whom it does not name loses them.

Time Machine's size limit is the bucket's quota. A bucket that has none gets half
of the pool's free space.`,
		Example: "  torpor share add photos --write ann --write bob --read tv\n  torpor share add mac --write ann --time-machine --quota 500GB",
		Args:    cobra.ExactArgs(1),
		PreRunE: func(cmd *cobra.Command, args []string) error {
			share.Bucket = args[0]
			if share.QuotaBytes, _ = config.ParseSize(quota); cmd.Flag("quota").Changed && share.QuotaBytes == 0 {
				return fmt.Errorf("%q is not a quota: write a size above zero, such as 500GiB or 1.5TB", quota)
			}
			return nil
		},
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (_ admin.Share, err error) {
			if doors, err = client.Doors(cmd.Context()); err != nil {
				return admin.Share{}, err
			}
			return client.AddShare(cmd.Context(), share)
		}, func(w io.Writer, added admin.Share) {
			printShares(w, []admin.Share{added})
			if doors.Mount == "" && doors.WebDAV == "" {
				fmt.Fprintln(w, "\nNothing serves it yet: name mount, smb or webdav under [files] in the config, and restart the server.")
			} else if added.TimeMachine && doors.SMB == "" {
				fmt.Fprintln(w, "\nTime Machine needs SMB: name smb under [files] in the config, and restart the server.")
			}
		}),
	}
	set := cmd.Flags()
	set.StringArrayVar(&share.Write, "write", nil, "let `USER` read and write; may be repeated")
	set.StringArrayVar(&share.Read, "read", nil, "let `USER` read; may be repeated")
	set.BoolVar(&share.TimeMachine, "time-machine", false, "offer it to Macs as a disk for backups")
	set.StringVar(&quota, "quota", "", "limit the bucket to `SIZE` (default: the quota that it has)")
	return cmd
}

func shareListCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the shares",
		Long:    "List the shares, each with the users who may write and read there.",
		Example: "  torpor share list\n  torpor share list --json | jq -r '.[].bucket'",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) ([]admin.Share, error) {
			return client.Shares(cmd.Context())
		}, printShares),
	}
}

func printShares(w io.Writer, shares []admin.Share) {
	if len(shares) == 0 {
		fmt.Fprintln(w, `There are no shares. "torpor share add BUCKET --write USER" makes one.`)
		return
	}
	row(w, "SHARE", "WRITE", "READ", "QUOTA", "TIME MACHINE")
	for _, share := range shares {
		quota := "-"
		if share.QuotaBytes > 0 {
			quota = size(share.QuotaBytes)
		}
		row(w, share.Bucket, namesOrDash(share.Write), namesOrDash(share.Read), quota, yesOrDash(share.TimeMachine))
	}
}

func shareRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "remove BUCKET",
		Short:   "Stop sharing a bucket",
		Long:    "Stop sharing a bucket, and end the sessions in it. The bucket and its files stay.",
		Example: "  torpor share remove photos",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.ShareName, error) {
			return client.RemoveShare(cmd.Context(), args[0])
		}, func(w io.Writer, removed admin.ShareName) {
			fmt.Fprintf(w, "%s is no longer shared. The bucket and its files stay.\n", removed.Bucket)
		}),
	}
}
