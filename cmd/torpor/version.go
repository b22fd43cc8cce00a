package main

import (
	"fmt"
	"io"
	"runtime/debug"

	"github.com/spf13/cobra"

	"torpor/internal/disk"
)

func versionCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Show the version, and that of the on-disk format",
		Long:    "Show the version of this program, and that of the format in which it writes disks.",
		Example: "  torpor version\n  torpor version --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			versions := map[string]any{"version": version(), "format_version": disk.FormatVersion}
			return f.report(cmd, versions, func(w io.Writer) {
				fmt.Fprintf(w, "torpor %s, format version %d\n", version(), disk.FormatVersion)
			})
		},
	}
}

// release is the packages' version. Only the linker sets it; see "make dist".
var release string

// version falls back on what the Go toolchain derived from the repository's tags.
func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
