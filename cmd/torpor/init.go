package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"torpor/internal/server"
)

func initCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "init",
		Short: "Label the config's empty disks as a new pool",
		Long: `Label the config's empty disks as a new pool.

Each disk is a directory that exists already, usually a mount point. Torpor
formats nothing, and refuses a disk that belongs to a pool.`,
		Example: "  torpor init --config /etc/torpor/torpor.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := f.loadConfig()
			if err != nil {
				return err
			}
			warnings, err := server.Init(cmd.Context(), cfg, logger(cmd))
			if err != nil {
				return err
			}
			for _, warning := range warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "Warning:", warning)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Made a pool of %d hot and %d cold disks. Start it with \"%s\".\n",
				len(cfg.Hot.Disks), len(cfg.Cold()), server.CommandLine("serve", cfg))
			return err
		},
	}
}
