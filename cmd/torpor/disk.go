package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func diskCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:     "disk",
		Short:   "Add, replace or remove a disk",
		Long:    "Add, replace or remove a disk while the server runs. The config file is kept current.",
		Example: "  torpor disk add /mnt/d5\n  torpor disk replace /mnt/d3\n  torpor disk remove /mnt/d1",
	}, "add, replace, remove or erase", diskAddCommand(f), diskReplaceCommand(f), diskRemoveCommand(f), diskEraseCommand(f))
}

func diskAddCommand(f *flags) *cobra.Command {
	var gear int
	var parity, hot bool
	var consent admin.Consent
	role := func() string {
		switch {
		case hot:
			return "hot"
		case parity:
			return "parity"
		}
		return "data"
	}
	forDrives := func(admin.Status, []string) (string, error) { return role(), nil }
	cmd := &cobra.Command{
		Use:   "add PATH...",
		Short: "Grow the pool by empty disks",
		Long: `Grow the pool by empty disks, which are data disks unless a flag says otherwise.
The gear after the last starts a new one, which is used once it has a data disk
and a parity disk.` + takesDrives + goesOn,
		Example: "  sudo torpor disk add /dev/sdf\n  torpor disk add /mnt/d5\n  torpor disk add /mnt/e1 /mnt/e2 --gear 2\n  torpor disk add /mnt/q1 --gear 2 --parity",
		Args:    cobra.MinimumNArgs(1),
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			switch given := cmd.Flags().Changed("gear"); {
			case hot && (parity || given):
				return errors.New("a hot disk belongs to no gear: leave out --gear and --parity")
			case given && gear < 1:
				return fmt.Errorf("there is no gear %d: gears count from 1", gear)
			}
			return nil
		},
		RunE: f.changeDisks("Adding", "Added.", forDrives, func(ctx context.Context, client *admin.Client, paths []string) (admin.Status, error) {
			return client.AddDisks(ctx, admin.Addition{Paths: paths, Role: role(), Gear: gear, Consent: consent})
		}),
	}
	cmd.Flags().IntVar(&gear, "gear", 0, "add to gear `N` (required if the pool has several)")
	cmd.Flags().BoolVar(&parity, "parity", false, "add parity disks")
	cmd.Flags().BoolVar(&hot, "hot", false, "add hot disks")
	consentFlags(cmd, &consent)
	return cmd
}

func consentFlags(cmd *cobra.Command, consent *admin.Consent) {
	cmd.Flags().BoolVar(&consent.AllowFiles, "allow-files", false, "take a cold disk that has files of yours, which get no parity")
	cmd.Flags().BoolVar(&consent.AllowUnmounted, "allow-unmounted", false, "take a directory where no disk of its own is mounted")
}

func diskReplaceCommand(f *flags) *cobra.Command {
	var consent admin.Consent
	cmd := &cobra.Command{
		Use:     "replace OLD [NEW]",
		Short:   "Rebuild a hot or cold disk on an empty one",
		Long:    "Rebuild a hot or cold disk on an empty one, by default at the same path. The old\ndisk may be dead. If it is not, leave it mounted until this returns." + takesDrives + goesOn,
		Example: "  sudo torpor disk replace /mnt/torpor/data3 /dev/sdf\n  torpor disk replace /mnt/d3\n  torpor disk replace /mnt/d3 /mnt/d7",
		Args:    cobra.RangeArgs(1, 2),
		RunE: f.changeDisks("Replacing", "The disk is in service.", roleOfOld, func(ctx context.Context, client *admin.Client, paths []string) (admin.Status, error) {
			return client.ReplaceDisk(ctx, admin.Replacement{Old: paths[0], New: paths[len(paths)-1], Consent: consent})
		}),
	}
	consentFlags(cmd, &consent)
	return cmd
}

func diskRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "remove PATH",
		Short:   "Move a data disk's contents away, or drop a hot disk",
		Long:    "Move a data disk's contents to the others and take it out of the pool, or drop a\nhot disk. The disk may be dead. After a restart a data disk's removal goes on by\nitself; \"torpor disk add PATH\" calls it off." + goesOn,
		Example: "  torpor disk remove /mnt/d1",
		Args:    cobra.ExactArgs(1),
		RunE: f.changeDisks("Removing", "The pool has no disk at that path now.", nil, func(ctx context.Context, client *admin.Client, paths []string) (admin.Status, error) {
			return client.RemoveDisk(ctx, admin.Removal{Path: paths[0]})
		}),
	}
}

// changeDisks takes drives as well as directories if it has a role for them.
func (f *flags) changeDisks(doing, done string, role driveRole, change func(context.Context, *admin.Client, []string) (admin.Status, error)) func(*cobra.Command, []string) error {
	return reportReply(f, func(cmd *cobra.Command, client *admin.Client, paths []string) (_ admin.Status, err error) {
		for i, path := range paths {
			if path == "" {
				return admin.Status{}, errors.New("a path is empty: name a disk's directory")
			}
			if paths[i], err = filepath.Abs(path); err != nil {
				return admin.Status{}, err
			}
		}
		if err := prepareDrives(cmd, client, paths, role); err != nil {
			return admin.Status{}, err
		}
		call := func(ctx context.Context) (admin.Status, error) { return change(ctx, client, paths) }
		return awaitJob(cmd, client, doing, call, "rebuild", "remove")
	}, func(w io.Writer, status admin.Status) {
		fmt.Fprintf(w, "%s The pool's health is %s.\n", done, status.Health)
		printWarnings(w, status.Warnings)
		fmt.Fprintln(w)
		printDisks(w, status.Disks)
	})
}
