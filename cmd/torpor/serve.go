package main

import (
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"torpor/internal/config"
	"torpor/internal/server"
)

func serveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "serve",
		Short: "Run the server",
		Long: `Run the server. SIGTERM or Ctrl-C drains and stops it.

With no config, it creates ./torpor-data with simulated disks, for a trial.

TORPOR_ACCESS_KEY and TORPOR_SECRET_KEY set the root key. Without them a random
one is made, shown once, and kept in root.key beside the config.`,
		Example: "  torpor serve\n  torpor serve --config /etc/torpor/torpor.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			log := logger(cmd)
			if f.config == "" && config.Find() == config.LocalPath {
				if err := server.CreateTrial(cmd.Context(), config.LocalPath, log); err != nil {
					return err
				}
			}
			cfg, err := f.loadConfig()
			if err != nil {
				return err
			}
			return server.Serve(cmd.Context(), cfg, server.Options{Out: cmd.OutOrStdout(), Logger: log, Getenv: os.Getenv})
		},
	}
}

func logger(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}
