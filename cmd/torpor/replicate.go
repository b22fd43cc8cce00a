package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/clock"
)

func replicateCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:   "replicate",
		Short: "Keep a bucket copied to another S3 store",
		Long: `Keep a bucket copied to another S3 store or another Torpor, with metadata and
tags. New writes are sent from the hot disks, so they wake no cold one.`,
		Example: "  torpor replicate add photos --endpoint https://s3.example.com\n  torpor replicate status",
	}, "add, status, wait, pause, resume or remove",
		replicateAddCommand(f), replicateStatusCommand(f), replicateWaitCommand(f), replicatePauseCommand(f), replicateResumeCommand(f), replicateRemoveCommand(f))
}

func replicateAddCommand(f *flags) *cobra.Command {
	var wish admin.NewReplication
	cmd := &cobra.Command{
		Use:   "add BUCKET [TARGET_BUCKET[/PREFIX]]",
		Short: "Give a bucket a target",
		Long: `Check that the target's bucket can be written to and keeps versions, and begin
to copy to it. By default it has the same name. To change the key or an option,
add the same target again.

` + remoteKeyHelp,
		Example: "  torpor replicate add photos --endpoint https://s3.example.com\n  torpor replicate add photos backup/photos --endpoint http://nas:9000 --deletes",
		Args:    cobra.RangeArgs(1, 2),
	}
	readRemote := remoteFlags(cmd)
	cmd.Flags().BoolVar(&wish.Deletes, "deletes", false, "delete from the target what is deleted here")
	cmd.Flags().BoolVar(&wish.Wake, "wake", false, "wake disks, at most hourly, for objects that only they hold")
	cmd.Flags().BoolVar(&wish.AllowUnversioned, "allow-unversioned", false, "take a target that keeps no versions, where a bad overwrite destroys the copy")
	cmd.RunE = f.withServer(func(cmd *cobra.Command, client *admin.Client, args []string) error {
		target, err := readRemote()
		if err != nil {
			return err
		}
		wish.Bucket, wish.Endpoint, wish.Region = args[0], target.Endpoint, target.Region
		wish.AccessKey, wish.SecretKey, wish.CA = target.AccessKey, target.SecretKey, target.CA
		if len(args) == 2 {
			wish.TargetBucket, wish.TargetPrefix, _ = strings.Cut(strings.TrimPrefix(args[1], "s3://"), "/")
		}
		r, err := client.AddReplication(cmd.Context(), wish)
		if err != nil {
			return err
		}
		return f.report(cmd, r, func(w io.Writer) {
			printReplication(w, r)
			fmt.Fprintf(w, "\n\"torpor replicate wait %s\" returns once the target has caught up.\n", r.Bucket)
		})
	})
	return cmd
}

func replicateStatusCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "status [BUCKET]",
		Aliases: []string{"list"},
		Short:   "Show how far each target is behind",
		Long:    "Show how far each target is behind, and name the objects that were refused.\nThis wakes no disk.",
		Example: "  torpor replicate status\n  torpor replicate status photos --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, args []string) error {
			list, err := client.Replications(cmd.Context())
			if err == nil && len(args) == 1 {
				var one admin.Replication
				one, err = pickReplication(list, args[0])
				list = []admin.Replication{one}
			}
			if err != nil {
				return err
			}
			return f.report(cmd, list, func(w io.Writer) {
				if len(list) == 0 {
					fmt.Fprintln(w, `No bucket is replicated. "torpor replicate add" keeps one copied to another store.`)
				}
				for i, r := range list {
					if i > 0 {
						fmt.Fprintln(w)
					}
					printReplication(w, r)
				}
			})
		}),
	}
}

func pickReplication(list []admin.Replication, bucket string) (admin.Replication, error) {
	if i := slices.IndexFunc(list, func(r admin.Replication) bool { return r.Bucket == bucket }); i >= 0 {
		return list[i], nil
	}
	return admin.Replication{}, fmt.Errorf(`%q is not replicated: "torpor replicate status" lists the buckets that are`, bucket)
}

func replicateWaitCommand(f *flags) *cobra.Command {
	var wake bool
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "wait BUCKET",
		Short: "Return once the target lacks nothing",
		Long: `Try a target that is down and the refused objects again now, and return once
nothing is pending. This fails if only refused objects are left.`,
		Example: "  torpor replicate wait photos --wake --timeout 2h",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Replication, error) {
			if timeout < 0 {
				return admin.Replication{}, fmt.Errorf("--timeout is %s: give a time such as 2h, or 0 for no limit", timeout)
			}
			return awaitReplication(cmd, client, args[0], wake, timeout)
		}, func(w io.Writer, r admin.Replication) {
			row(w, fmt.Sprintf("%s has caught up with %s.", r.Target(), r.Bucket))
		}),
	}
	cmd.Flags().BoolVar(&wake, "wake", false, "wake the disks that objects wait for")
	cmd.Flags().DurationVar(&timeout, "timeout", 0, "fail after this `TIME` (default: never)")
	return cmd
}

func awaitReplication(cmd *cobra.Command, client *admin.Client, bucket string, wake bool, timeout time.Duration) (admin.Replication, error) {
	update, stop := startProgress(cmd, "Replicating")
	defer stop()
	ctx, began := cmd.Context(), time.Now()
	var total int64
	var told string
	r, err := client.RetryReplication(ctx, bucket)
	for ; err == nil && !r.CaughtUp(); r, err = nextLook(ctx, client, bucket) {
		total = max(total, r.PendingBytes)
		update(step{"Replicating", total - r.PendingBytes, total})
		var obstacle string
		switch {
		case !r.Scanning && !r.Retrying && r.RefusedObjects == r.PendingObjects && len(r.Refused) > 0:
			return r, fmt.Errorf(`all is sent but %s, such as %q: %s; see "torpor replicate status %s"`,
				countObjects(r.RefusedObjects), r.Refused[0].Key, printable(r.Refused[0].Reason), bucket)
		case timeout > 0 && time.Since(began) >= timeout:
			return r, fmt.Errorf("the target has not caught up in %s: %s", timeout, printable(r.Summary()))
		case !r.FailingSince.IsZero():
			obstacle = `The target is failing, and is tried again and again. "torpor replicate status" says why.`
		case r.WaitingObjects > 0 && !wake:
			obstacle = "Some objects wait for a sleeping disk. With --wake it is woken now."
		case r.WaitingObjects > 0 && !r.Waking:
			if _, err := client.WakeForReplication(ctx, bucket); err != nil {
				return r, err
			}
		}
		if obstacle != "" && obstacle != told {
			told = obstacle
			fmt.Fprintln(cmd.ErrOrStderr(), obstacle)
		}
	}
	return r, err
}

func nextLook(ctx context.Context, client *admin.Client, bucket string) (admin.Replication, error) {
	clock.Sleep(ctx, time.Second/4)
	list, err := client.Replications(ctx)
	if err != nil {
		return admin.Replication{}, err
	}
	return pickReplication(list, bucket)
}

func replicatePauseCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "pause BUCKET",
		Short:   "Send nothing until it is resumed",
		Long:    "Send nothing until \"torpor replicate resume\", also after a restart. Changes are\nremembered, and sent then.",
		Example: "  torpor replicate pause photos",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Replication, error) {
			return client.PauseReplication(cmd.Context(), args[0])
		}, printReplication),
	}
}

func replicateResumeCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "resume BUCKET",
		Short: `Go on after a pause, or after "torpor recover"`,
		Long: `"torpor recover" sets a bucket back to its last reclaim, and pauses its
replication: the target may have the only copy of later writes, and older ones
could overwrite them. Fetch what you need, as with "torpor import", and then resume.`,
		Example: "  torpor replicate resume photos",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Replication, error) {
			return client.ResumeReplication(cmd.Context(), args[0])
		}, printReplication),
	}
}

func replicateRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "remove BUCKET",
		Short:   "Stop copying a bucket",
		Long:    "Stop copying a bucket, and forget the target's key. The target keeps its objects.",
		Example: "  torpor replicate remove photos",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Replication, error) {
			return client.RemoveReplication(cmd.Context(), args[0])
		}, func(w io.Writer, r admin.Replication) {
			row(w, fmt.Sprintf("%s is no longer copied to %s.", r.Bucket, r.Target()))
			if r.PendingObjects > 0 {
				fmt.Fprintf(w, "The target is behind on %s.\n", countObjects(r.PendingObjects))
			}
			if r.AbandonedUploads > 0 {
				fmt.Fprintf(w, "It may have unfinished multipart uploads of %s: abort them there.\n", countObjects(int64(r.AbandonedUploads)))
			}
		}),
	}
}

func countObjects(n int64) string { return english.Plural(int(n), "object", "") }

func printReplication(w io.Writer, r admin.Replication) {
	row(w, "Bucket", r.Bucket)
	row(w, "Target", r.Target())
	row(w, "State", r.Summary())
	if r.VersionsFault() != "" {
		row(w, "Warning", r.VersionsWarning()+": "+r.VersionsRemedy())
	}
	row(w, "Deletes", map[bool]string{true: "are copied", false: "are not copied; an object that is deleted before it is sent is dropped"}[r.Deletes])
	row(w, "Cold data", map[bool]string{true: "wakes its disk, at most hourly", false: "is sent while its disk spins anyway"}[r.Wake])
	var success string
	if !r.LastSuccess.IsZero() {
		success = humanize.Time(r.LastSuccess)
	}
	row(w, "Last success", cmp.Or(success, "none yet"))
	if r.LastError != "" {
		row(w, "Last error", humanize.Time(r.LastErrorTime)+": "+r.LastError)
	}
	for _, refused := range r.Refused {
		row(w, "Refused", fmt.Sprintf("%q: %s", refused.Key, refused.Reason))
	}
	if more := r.RefusedObjects - int64(len(r.Refused)); more > 0 {
		row(w, "Refused", fmt.Sprintf("%d more, which the server's log names", more))
	}
}
