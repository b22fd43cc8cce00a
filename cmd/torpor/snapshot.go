package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func snapshotCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:   "snapshot",
		Short: "Undo a deletion or an overwrite",
		Long: `A snapshot is a bucket as it was at one moment. It takes space only for what has
been deleted or overwritten since. Taking, restoring and removing one wake no disk.`,
		Example: "  torpor snapshot list photos\n  torpor snapshot restore photos/2024 2026-03-14_09.26.53\n  torpor snapshot keep photos --monthly 12",
	}, "create, remove, list, restore or keep",
		snapshotCreateCommand(f), snapshotRemoveCommand(f), snapshotListCommand(f), snapshotRestoreCommand(f), snapshotKeepCommand(f))
}

func snapshotCreateCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "create BUCKET [NAME]",
		Short:   "Take a snapshot now",
		Long:    "Take a snapshot now. It stays until it is removed. Without a NAME, it is named for\nits time in UTC.",
		Example: "  torpor snapshot create photos\n  torpor snapshot create photos before-tidying",
		Args:    cobra.RangeArgs(1, 2),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Snapshot, error) {
			name := admin.SnapshotName{Bucket: args[0]}
			if len(args) == 2 {
				if name.Name = args[1]; name.Name == "" {
					return admin.Snapshot{}, errors.New("the snapshot's name is empty: give it one, or leave it out")
				}
			}
			return client.AddSnapshot(cmd.Context(), name)
		}, func(w io.Writer, s admin.Snapshot) {
			fmt.Fprintf(w, "Took the snapshot %q. It stays until it is removed.\n", s.Name)
		}),
	}
}

func snapshotRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "remove BUCKET NAME",
		Short:   "Remove a snapshot",
		Long:    "Remove a snapshot. What only it keeps is lost for good, and its space is freed.",
		Example: "  torpor snapshot remove photos before-tidying",
		Args:    cobra.ExactArgs(2),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.SnapshotName, error) {
			return client.RemoveSnapshot(cmd.Context(), admin.SnapshotName{Bucket: args[0], Name: args[1]})
		}, func(w io.Writer, s admin.SnapshotName) { fmt.Fprintf(w, "Removed the snapshot %q.\n", s.Name) }),
	}
}

func snapshotListCommand(f *flags) *cobra.Command {
	var policy admin.SnapshotPolicy
	return &cobra.Command{
		Use:     "list BUCKET",
		Short:   "List a bucket's snapshots",
		Long:    "List a bucket's snapshots, oldest first, each with the files that it shows. Then say\nwhich are kept, and how much space they take.",
		Example: "  torpor snapshot list photos\n  torpor snapshot list photos --json | jq -r '.[].name'",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (_ []admin.Snapshot, err error) {
			if policy, err = client.SnapshotPolicy(cmd.Context(), args[0]); err != nil {
				return nil, err
			}
			return client.Snapshots(cmd.Context(), args[0])
		}, func(w io.Writer, snapshots []admin.Snapshot) {
			printSnapshots(w, snapshots)
			printSnapshotPolicy(w, policy)
		}),
	}
}

func printSnapshots(w io.Writer, snapshots []admin.Snapshot) {
	if len(snapshots) == 0 {
		fmt.Fprintln(w, "There are no snapshots.")
		return
	}
	rows := [][]string{{"NAME", "TAKEN", "STAYS", "FILES", "SIZE"}}
	for _, s := range snapshots {
		stays := "-"
		if s.Manual {
			stays = "until removed"
		} else if !s.Until.IsZero() {
			stays = "until " + s.Until.Local().Format(time.DateOnly)
		}
		rows = append(rows, []string{s.Name, s.Time.Local().Format(time.DateTime + " MST"), stays, strconv.FormatInt(s.Objects, 10), size(s.Bytes)})
	}
	printTable(w, 3, rows)
	fmt.Fprintln(w)
}

func printSnapshotPolicy(w io.Writer, p admin.SnapshotPolicy) {
	if p.Automatic {
		fmt.Fprintf(w, "%s takes snapshots by itself. It keeps all of the last hour, %d hourly, %d daily and %d monthly.\n", p.Bucket, p.Hourly, p.Daily, p.Monthly)
	} else {
		fmt.Fprintf(w, "%s takes no snapshots by itself. \"torpor snapshot keep %[1]s\" turns that on.\n", p.Bucket)
	}
	if p.HeldBytes > 0 {
		fmt.Fprintf(w, "Its snapshots hold %s that has been deleted or overwritten.\n", size(p.HeldBytes))
	}
}

func snapshotRestoreCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "restore BUCKET[/PREFIX] NAME",
		Short: "Make a bucket, a folder or a file as it was",
		Long: `Make a bucket, a folder or a file as it was at a snapshot, and return when that is
done. What was deleted or changed since comes back, and what was added is removed.
PREFIX is the whole name of a folder or a file. NAME may be "latest".

A snapshot is taken first, so restoring that one undoes the restore. The server goes
on with the work if this is interrupted, and after a restart.`,
		Example: "  torpor snapshot restore photos/2024 2026-03-14_09.26.53\n  torpor snapshot restore photos before-tidying",
		Args:    cobra.ExactArgs(2),
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, args []string) error {
			bucket, path, _ := strings.Cut(strings.TrimPrefix(args[0], "s3://"), "/")
			_, stop := startProgress(cmd, "Restoring")
			report, err := client.Restore(cmd.Context(), admin.Restore{Bucket: bucket, Snapshot: args[1], Paths: []string{path}})
			stop()
			if err == nil {
				err = f.report(cmd, report, func(w io.Writer) { printRestore(w, args[0], report) })
			}
			if err == nil && report.Failed > 0 {
				return fmt.Errorf("%s could not be restored: put the cause right, and run this again", english.Plural(report.Failed, "file", ""))
			}
			return err
		}),
	}
}

func printRestore(w io.Writer, path string, r admin.RestoreReport) {
	if r.Restored+r.Removed+r.Folders+r.Failed == 0 {
		fmt.Fprintf(w, "Nothing in %q has changed since the snapshot %q.\n", path, r.Snapshot)
		return
	}
	fmt.Fprintf(w, "Restored %s, and removed %d that came later.\n", english.Plural(r.Restored, "file", ""), r.Removed)
	if r.Folders > 0 {
		fmt.Fprintf(w, "Put %s back as before.\n", english.Plural(r.Folders, "folder", ""))
	}
	for _, failure := range r.Failures {
		row(w, failure.Key, failure.Reason)
	}
	if r.Undo != "" {
		fmt.Fprintf(w, "To undo this, restore %q from the snapshot %q.\n", path, r.Undo)
	}
}

func snapshotKeepCommand(f *flags) *cobra.Command {
	var change admin.SnapshotPolicyChange
	counts := map[string]**int{"hourly": &change.Hourly, "daily": &change.Daily, "monthly": &change.Monthly}
	cmd := &cobra.Command{
		Use:   "keep BUCKET [off]",
		Short: "Turn automatic snapshots on or off, and say how many stay",
		Long: `Have a bucket take snapshots by itself: before a delete or an overwrite, if the
newest is over five minutes old, and on each hour in which something changed.
All of the last hour stay, and at first 24 hourly and 30 daily ones. A count that
is left out stays as it is. A lower count removes snapshots for good.

With "off" it takes no more. Those that it has stay until they are removed.`,
		Example: "  torpor snapshot keep photos\n  torpor snapshot keep photos --daily 60 --monthly 12\n  torpor snapshot keep backups off",
		Args:    cobra.RangeArgs(1, 2),
		PreRunE: func(cmd *cobra.Command, args []string) error {
			change.Off = len(args) == 2
			if change.Off && args[1] != "off" {
				return fmt.Errorf(`%q can't follow the bucket: write "off", or give --hourly, --daily or --monthly`, args[1])
			}
			for name, count := range counts {
				if !cmd.Flag(name).Changed {
					*count = nil
				}
			}
			return nil
		},
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.SnapshotPolicy, error) {
			change.Bucket = args[0]
			return client.SetSnapshotPolicy(cmd.Context(), change)
		}, printSnapshotPolicy),
	}
	change.Hourly = cmd.Flags().Int("hourly", 0, "keep a snapshot of each of `N` hours")
	change.Daily = cmd.Flags().Int("daily", 0, "keep a snapshot of each of `N` days")
	change.Monthly = cmd.Flags().Int("monthly", 0, "keep a snapshot of each of `N` months")
	return cmd
}
