package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/tools/salvage"
)

func salvageCommand(f *flags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "salvage PATH OUT",
		Short: "Copy the objects on one data disk to plain files",
		Long: `Copy the objects on the data disk at PATH to OUT/bucket/key. This needs no
config, no server and no other disk. It changes nothing on the disk, and
overwrites nothing in OUT.

A key that is no safe path is saved in OUT/_escaped. An object that lacks some
of its bytes is saved in OUT/_incomplete, and makes the exit status 1. So does
an object that cannot be decrypted, which is named and not saved. Old versions
are saved in OUT/_versions.`,
		Example: "  torpor salvage /mnt/d1 /mnt/usb/rescued\n  torpor salvage /mnt/d1 /mnt/usb/rescued --master-key torpor-master.key",
		Args:    cobra.ExactArgs(2),
	}
	readMasterKey := masterKeyFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := readMasterKey()
		if err != nil {
			return err
		}
		update, stop := startProgress(cmd, "Looking for objects")
		report, err := salvage.Run(cmd.Context(), args[0], args[1], key, func(done, total int64) { update(step{"Salvaging", done, total}) })
		stop()
		if err != nil {
			return err
		}
		if err := f.report(cmd, report, func(w io.Writer) { printSalvage(w, report) }); err != nil {
			return err
		}
		return report.Shortfall()
	}
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	return cmd
}

func entryName(e salvage.Entry) string { return versionName(e.Bucket, e.Key, e.VersionID) }

func printSalvage(w io.Writer, r salvage.Report) {
	if len(r.Renamed) > 0 {
		row(w, "RENAMED", "FILE", "REASON")
		for _, e := range r.Renamed {
			row(w, entryName(e), e.File, e.Reason)
		}
		row(w)
	}
	if len(r.Incomplete) > 0 {
		row(w, "INCOMPLETE", "FILE", "MISSING")
		for _, e := range r.Incomplete {
			name, file := entryName(e), e.File
			for _, gap := range e.Missing {
				where := fmt.Sprintf("bytes %d-%d of %d", gap.Offset, gap.Offset+gap.Length-1, e.Size)
				if gap.Length == 0 {
					where = fmt.Sprint("at byte ", gap.Offset)
				}
				row(w, name, file, where+": "+gap.Reason)
				name, file = "", ""
			}
		}
		row(w)
	}
	if len(r.Encrypted) > 0 {
		row(w, "NOT DECRYPTED", "REASON")
		for _, e := range r.Encrypted {
			row(w, entryName(e), e.Reason)
		}
		row(w)
	}
	printWarnings(w, r.Warnings)
	fmt.Fprintf(w, "Whole objects saved: %d (%s). Incomplete: %d.\n", r.Objects, size(r.Bytes), len(r.Incomplete))
	if r.Versions > 0 {
		fmt.Fprintf(w, "Old versions among them, in _versions: %d.\n", r.Versions)
	}
	if !r.Catalogue.IsZero() {
		fmt.Fprintf(w, "The disk's catalogue is from %s, and knows no later write or deletion.\n", r.Catalogue.Local().Format(time.DateTime+" MST"))
		fmt.Fprintf(w, "Its objects that lie on other disks: %d.\n", r.Elsewhere)
	}
}
