package main

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"torpor/internal/config"
	"torpor/internal/ops"
	"torpor/internal/server"
)

func serveCommand(f *flags) *cobra.Command {
	var listen, console string
	var rootUnit bool
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the server",
		Long: `Run the server. SIGTERM or Ctrl-C drains and stops it.

With no config, it creates ./torpor-data with simulated disks, for a trial.

TORPOR_ACCESS_KEY and TORPOR_SECRET_KEY set the root key. Without them a random
one is made, shown once, and kept in root.key beside the config.

Under systemd, with Type=notify, it reports when it is ready, feeds the watchdog,
and does not show the root key's secret.`,
		Example: "  torpor serve\n  torpor serve --config /etc/torpor/torpor.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			for _, name := range []string{"listen", "console"} {
				if flag := cmd.Flag(name); flag.Changed {
					if err := config.CheckAddress(flag.Value.String()); err != nil {
						return fmt.Errorf("--%s %w", name, err)
					}
				}
			}
			log := logger(cmd)
			if rootUnit {
				cfg, err := f.loadConfig()
				if err != nil {
					return err
				}
				return server.ServeRootUnit(cmd.Context(), cfg, os.Stdin, log)
			}
			supervisor, err := findSupervisor(log)
			if err != nil {
				return err
			}
			if f.config == "" && config.Find() == config.LocalPath {
				if err := ops.CreateTrial(cmd.Context(), config.LocalPath, log); err != nil {
					return err
				}
			}
			cfg, err := f.loadConfig()
			if err != nil {
				return err
			}
			if err := cfg.SetAddresses(listen, console); err != nil {
				return err
			}
			return server.Run(cmd.Context(), cfg, server.Options{Out: cmd.OutOrStdout(), Logger: log, Getenv: os.Getenv, Supervisor: supervisor})
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "", "serve S3 at this `ADDRESS`, whatever the config says")
	cmd.Flags().StringVar(&console, "console", "", "serve the console at this `ADDRESS`, whatever the config says")
	cmd.Flags().BoolVar(&rootUnit, "root-unit", false, "only mount and run Samba, for the server at the socket on standard input; the package uses this")
	return cmd
}

func findSupervisor(log *slog.Logger) (server.Supervisor, error) {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return server.Supervisor{}, nil
	}
	watchdog, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		return server.Supervisor{}, fmt.Errorf("%w: leave that variable to systemd", err)
	}
	return server.Supervisor{Watchdog: watchdog, Notify: func(state string) {
		if _, err := daemon.SdNotify(false, state); err != nil {
			log.Warn("systemd can't be told how the server is", "error", err)
		}
	}}, nil
}

func logger(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}
