// Torpor is a NAS whose hard disks sleep.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/ops"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	// After the first signal, a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (exitCode int) {
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil && (errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx))) {
		err = errors.New("interrupted before the work was done")
	}
	fmt.Fprintln(stderr, "torpor:", strings.ReplaceAll(strings.TrimSpace(err.Error()), "\n", "\n        "))
	return 1
}

// flags are those that several commands share.
type flags struct {
	config string
	json   bool
}

func rootCommand() *cobra.Command {
	f := &flags{}
	root := &cobra.Command{
		Use:   "torpor",
		Short: "A NAS whose hard disks sleep",
		Long: `Torpor is a NAS whose hard disks sleep. It serves files over SMB, WebDAV and S3, and
in a browser. Writes go to the hot disks, which are always on, and later to the cold
disks, which wake only when needed.

Every command that reports takes --json.`,
		Example: `  torpor serve                        try it, on simulated disks
  torpor setup                        make a NAS of real drives
  torpor status                       see which disks spin`,
		Version:           version(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return refuseEmpty(cmd, "config") },
	}
	root.PersistentFlags().StringVar(&f.config, "config", "",
		"the config `FILE` (default "+config.InstalledPath+" if it exists, else ./"+config.LocalPath+")")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf(`%w: see "%s --help"`, err, cmd.CommandPath())
	})
	root.AddCommand(setupCommand(f), initCommand(f), serveCommand(f), diskCommand(f), keyCommand(f), userCommand(f), shareCommand(f), linkCommand(f), snapshotCommand(f), alertCommand(f), replicateCommand(f), masterKeyCommand(f), salvageCommand(f), simulateCommand(f))
	for _, cmd := range []*cobra.Command{
		statusCommand(f), flushCommand(f), sleepCommand(f), wakeCommand(f), wakesCommand(f), healthCommand(f), versionCommand(f),
		scrubCommand(f), compactCommand(f), recoverCommand(f), quotaCommand(f), capCommand(f), pinCommand(f), unpinCommand(f), doctorCommand(f), auditCommand(f),
	} {
		cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
		root.AddCommand(cmd)
	}
	root.AddCommand(importCommand(f))
	root.AddCommand(completionCommand())
	arrangeHelp(root)
	f.addCompletions(root)
	return root
}

// refuseEmpty takes an empty value for a script's unset variable. A default would then pick another pool or key.
func refuseEmpty(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if flag := cmd.Flag(name); flag != nil && flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty: give it a value, or leave the flag out", name)
		}
	}
	return nil
}

// group makes cmd the parent of commands, which choices names.
func (f *flags) group(cmd *cobra.Command, choices string, commands ...*cobra.Command) *cobra.Command {
	// Without these, a misspelt command would print the help and exit 0.
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return fmt.Errorf(`say %s: see "%s --help"`, choices, cmd.CommandPath())
	}
	cmd.PersistentFlags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.AddCommand(commands...)
	return cmd
}

func (f *flags) loadConfig() (*config.Config, error) {
	if f.config != "" {
		cfg, err := config.Load(f.config)
		if errors.Is(err, fs.ErrNotExist) {
			err = fmt.Errorf(`%w. If the config is lost, "torpor init --config %s DISK..." writes it anew from the pool's disks`, err, f.config)
		}
		return cfg, err
	}
	cfg, err := config.Load(config.Find())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf(`there is no config at %s or ./%s: name one with --config, or run "torpor serve" to try Torpor on simulated disks. `+
			`If the config is lost, "torpor init DISK..." writes it anew from the pool's disks`,
			config.InstalledPath, config.LocalPath)
	} else if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w; run this as the server's user, or with sudo", err)
	}
	return cfg, err
}

// withServer is the body of a command that talks to the running server.
func (f *flags) withServer(command func(*cobra.Command, *admin.Client, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		cfg, err := f.loadConfig()
		if err != nil {
			return err
		}
		client, err := admin.Connect(cmd.Context(), cfg.Hot.Disks)
		if errors.Is(err, admin.ErrNotRunning) {
			return fmt.Errorf(`%w for %s: start it with "%s"`, err, cfg.Path, ops.StartLine(cfg))
		} else if err != nil {
			return err
		}
		if takesBucket(cmd) && len(args) > 0 {
			if err := nameBuckets(cmd.Context(), client, args[:1]); err != nil {
				return err
			}
		}
		return command(cmd, client, args)
	}
}

// reportReply is the body of a command that gets one result from the server, and reports it.
func reportReply[T any](f *flags, get func(*cobra.Command, *admin.Client, []string) (T, error), text func(io.Writer, T)) func(*cobra.Command, []string) error {
	return f.withServer(func(cmd *cobra.Command, client *admin.Client, args []string) error {
		result, err := get(cmd, client, args)
		if err != nil {
			return err
		}
		return f.report(cmd, result, func(w io.Writer) { text(w, result) })
	})
}
