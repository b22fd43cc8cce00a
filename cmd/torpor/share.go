package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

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
		Use:   "add NAME",
		Short: "Make a share, or set a share's rights anew",
		Long: `Make a share, or share the bucket of that name. For a share that is there already, this
sets the rights anew: a user whom it does not name loses them.

The mount, SMB, WebDAV and the console show NAME, which may have capitals, spaces and any
alphabet, but none of / \ [ ] : * ? " < > |. S3 clients see the share's bucket, whose name
is made from it. Commands that take a BUCKET take the share's name too. With --bucket,
you choose the bucket, or rename its share.

Time Machine's size limit is the bucket's quota. A bucket that has none gets half
of the pool's free space.`,
		Example: `  torpor share add "TV Shows" --write ann --write bob --read tv
  torpor share add "Family Photos" --bucket photos --write ann
  torpor share add mac --write ann --time-machine --quota 500GB`,
		Args: cobra.ExactArgs(1),
		PreRunE: func(cmd *cobra.Command, args []string) error {
			if err := refuseEmpty(cmd, "bucket"); err != nil {
				return err
			}
			if share.Name = args[0]; share.Name == "" {
				return errors.New("the share's name is empty: give it one")
			} else if share.Bucket == "" {
				share.Name, share.Bucket = "", share.Name // The audit log is searched by that field, which takes a name too.
			}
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
	set.StringVar(&share.Bucket, "bucket", "", "keep its files in `BUCKET`, which is made if need be")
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
		fmt.Fprintln(w, `There are no shares. "torpor share add NAME --write USER" makes one.`)
		return
	}
	row(w, "SHARE", "WRITE", "READ", "QUOTA", "TIME MACHINE", "BUCKET")
	for _, share := range shares {
		quota := "-"
		if share.QuotaBytes > 0 {
			quota = size(share.QuotaBytes)
		}
		row(w, share.Name, namesOrDash(share.Write), namesOrDash(share.Read), quota, yesOrDash(share.TimeMachine), share.Bucket)
	}
}

func shareRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a share, and keep its files",
		Long:    "Remove a share, and end the sessions in it. The bucket and its files stay, and\n\"torpor share add\" with the same name shares them again.",
		Example: "  torpor share remove photos",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.ShareName, error) {
			return client.RemoveShare(cmd.Context(), args[0])
		}, func(w io.Writer, removed admin.ShareName) {
			fmt.Fprintf(w, "%s is no longer shared. The bucket and its files stay.\n", removed.Bucket)
		}),
	}
}

// takesBucket reports whether a command's first argument is BUCKET, or BUCKET/PREFIX.
func takesBucket(cmd *cobra.Command) bool {
	_, arguments, _ := strings.Cut(cmd.Use, " ")
	return strings.HasPrefix(strings.TrimPrefix(arguments, "["), "BUCKET")
}

// nameBuckets replaces each share's name by its bucket's, in places that are BUCKET or BUCKET/PREFIX.
// No share has the name of another bucket.
func nameBuckets(ctx context.Context, client *admin.Client, places []string) error {
	if len(places) == 0 {
		return nil
	}
	shares, err := client.Shares(ctx)
	for i, place := range places {
		name, _, _ := strings.Cut(place, "/")
		for _, share := range shares {
			if share.Name == norm.NFC.String(name) {
				places[i] = share.Bucket + place[len(name):]
			}
		}
	}
	return err
}
