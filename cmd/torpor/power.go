package main

import (
	"context"
	"io"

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
	return reportReply(f, func(cmd *cobra.Command, client *admin.Client, paths []string) (admin.Status, error) {
		stop := showProgress(cmd, client, func(admin.Status) string { return doing })
		defer stop()
		return change(client, cmd.Context(), paths)
	}, func(w io.Writer, status admin.Status) { printDisks(w, status.Disks) })
}
