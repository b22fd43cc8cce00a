package main

import (
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/host/supply"
)

func capCommand(f *flags) *cobra.Command {
	var watts float64
	return &cobra.Command{
		Use:   "cap WATTS|off",
		Short: "Set the power cap now",
		Long: `Set the most that the cold disks may draw together, by the disk model, standby
included. Disks that can't all spin take turns. This replaces the config's cap
until the server restarts. A schedule, a file or a UPS can still lower it.`,
		Example: "  torpor cap 30W\n  torpor cap off",
		Args:    cobra.ExactArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			watts, err = supply.ParseWatts(args[0])
			return err
		},
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (admin.Cap, error) {
			return client.SetCap(cmd.Context(), watts)
		}, func(w io.Writer, limit admin.Cap) { fmt.Fprintf(w, "The cap is %s.\n", describeCap(limit)) }),
	}
}

func describeCap(c admin.Cap) string {
	if c.Watts == 0 {
		return "off"
	}
	return fmt.Sprintf("%s W, set by the %s; disks that may spin at once: %d", humanize.Ftoa(c.Watts), c.Source, c.MaxSpinning)
}
