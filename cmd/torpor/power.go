package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func sleepCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "sleep [PATH...]",
		Short:   "Spin cold disks down now",
		Long:    "Spin the named cold disks, or all, down now. This returns when they are in standby.",
		Example: "  torpor sleep\n  torpor sleep /mnt/d1 /mnt/d2",
		RunE:    f.changePower("Spinning down", (*admin.Client).Sleep),
	}
}

func wakeCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "wake [PATH...]",
		Short:   "Spin cold disks up now",
		Long:    "Spin the named cold disks, or all, up now. They sleep again after their timeout.",
		Example: "  torpor wake\n  torpor wake /mnt/d1",
		RunE:    f.changePower("Spinning up", (*admin.Client).Wake),
	}
}

type powerCall func(*admin.Client, context.Context, []string) (admin.Status, error)

func (f *flags) changePower(doing string, change powerCall) func(*cobra.Command, []string) error {
	return f.withServer(func(cmd *cobra.Command, client *admin.Client, paths []string) error {
		stop := showProgress(cmd, client, func(admin.Status) string { return doing })
		status, err := change(client, cmd.Context(), paths)
		stop()
		if err != nil {
			return err
		}
		return f.report(cmd, status, func(w io.Writer) { printDisks(w, status.Disks) })
	})
}

func wakesCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "wakes",
		Short:   "List recent wakes, each with its disk and cause",
		Long:    "List recent wakes, oldest first, each with its disk and cause. This wakes no disk.",
		Example: "  torpor wakes\n  torpor wakes --json | jq '.[] | select(.cause == \"read\")'",
		Args:    cobra.NoArgs,
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, _ []string) error {
			wakes, err := client.Wakes(cmd.Context())
			if err != nil {
				return err
			}
			return f.report(cmd, wakes, func(w io.Writer) { printWakes(w, wakes) })
		}),
	}
}

func printWakes(w io.Writer, wakes []admin.Wake) {
	if len(wakes) == 0 {
		fmt.Fprintln(w, "No disk has been woken.")
		return
	}
	row(w, "TIME", "DISK", "CAUSE", "DETAIL")
	for _, wake := range wakes {
		row(w, wake.Time.Local().Format(time.DateTime), wake.Disk, wake.Cause, wake.Detail)
	}
}
