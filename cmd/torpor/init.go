package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"torpor/internal/config"
	"torpor/internal/ops"
)

var layoutFlags = []string{"hot", "data", "parity", "listen", "console", "https"}

func initCommand(f *flags) *cobra.Command {
	var layout config.Layout
	var force bool
	cmd := &cobra.Command{
		Use:   "init [DISK...]",
		Short: "Make a new pool, or write the lost config of one",
		Long: `Make a new pool of empty disks, and show how much it holds and what it survives.

With --hot, --data and --parity, init writes the config too: for root at
` + config.InstalledPath + `, unless --config names another place. Without
them it takes the disks from the config that is there.

Each disk is a directory that exists already, usually a mount point. Torpor
formats nothing.

Given the disks of an existing pool and no config, init writes the config for
that pool and changes no disk. Name them in any order, with or without the
flags: their labels say what they are. Name new, empty hot disks with --hot.

Where the package is installed, root makes the pool for the service: the config
and the empty directories are given to the user torpor.`,
		Example: `  torpor init --hot /mnt/ssd1,/mnt/ssd2 --data /mnt/d1,/mnt/d2,/mnt/d3 --parity /mnt/p1,/mnt/p2
  torpor init --config /etc/torpor/torpor.toml
  torpor init /mnt/ssd1 /mnt/ssd2 /mnt/d1 /mnt/d2 /mnt/d3 /mnt/p1 /mnt/p2`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := refuseEmpty(cmd, "listen", "console"); err != nil {
				return err
			}
			switch found, err := ops.Adopt(cmp.Or(f.config, config.FindNew()), layout, args, force); {
			case err != nil:
				return err
			case found != nil:
				return f.report(cmd, found, func(w io.Writer) { printAdoption(w, found) })
			case len(args) > 0:
				return fmt.Errorf("%q belongs to no flag, and no disk that is named has a pool's label: are they mounted? "+
					"For a new pool, join the disks of a list with commas and no spaces, as in --data /mnt/d1,/mnt/d2", args[0])
			}
			cfg, undo, err := f.configToInit(cmd, layout)
			if err != nil {
				return err
			}
			var warnings []string
			err = ops.AsService(cfg, slices.Concat(cfg.Hot.Disks, cfg.Cold()), func() (err error) {
				warnings, err = ops.Init(cmd.Context(), cfg, logger(cmd))
				return err
			})
			if err != nil {
				undo()
				return err
			}
			var made ops.NewPool
			err = ops.AsService(cfg, nil, func() (err error) {
				made, err = ops.Survey(cmd.Context(), cfg, logger(cmd))
				return err
			})
			if err != nil {
				return fmt.Errorf("the pool is made, but does not open: %w", err)
			}
			made.Warnings = append(made.Warnings, warnings...)
			if !f.json {
				for _, warning := range made.Warnings {
					row(cmd.ErrOrStderr(), "Warning: "+warning)
				}
			}
			return f.report(cmd, made, func(w io.Writer) { printNewPool(w, cfg, made) })
		},
	}
	set := cmd.Flags()
	set.StringArrayVar(&layout.Hot, "hot", nil, "the `DIRS` of the disks that are always on, for the journal and the cache")
	set.StringArrayVar(&layout.Data, "data", nil, "the `DIRS` of the disks that hold the data, and sleep")
	set.StringArrayVar(&layout.Parity, "parity", nil, "the `DIRS` of the parity disks: as many disks may die as are named here")
	set.StringVar(&layout.Listen, "listen", "", `the `+"`ADDRESS`"+` of S3, such as ":9000" for the whole network (default "127.0.0.1:9000")`)
	set.StringVar(&layout.Console, "console", "", "the `ADDRESS` of the console (default \"127.0.0.1:9001\")")
	set.BoolVar(&layout.HTTPS, "https", false, "serve both over HTTPS, with a certificate that the server makes")
	set.BoolVar(&force, "force", false, "write an existing pool's config even if more of its disks are missing than parity covers")
	set.BoolVar(&f.json, "json", false, "print JSON")
	return cmd
}

// configToInit writes the config before any disk is labelled, so that no pool
// is ever without one. undo takes it back.
func (f *flags) configToInit(cmd *cobra.Command, layout config.Layout) (cfg *config.Config, undo func(), err error) {
	if !slices.ContainsFunc(layoutFlags, cmd.Flags().Changed) {
		if _, err := os.Lstat(config.Find()); f.config == "" && errors.Is(err, fs.ErrNotExist) {
			return nil, nil, errors.New(`there is no config yet: name a new pool's disks with --hot, --data and --parity, or an existing pool's in any order; see "torpor init --help"`)
		}
		cfg, err = f.loadConfig()
		return cfg, func() {}, err
	}
	draft, err := config.New(cmp.Or(f.config, config.FindNew()), layout)
	if err != nil {
		return nil, nil, err
	}
	undo, err = draft.Create()
	return draft.Config, undo, err
}

func printNewPool(w io.Writer, cfg *config.Config, made ops.NewPool) {
	fmt.Fprintf(w, "Made a pool of %d hot and %d cold disks. Start it with \"%s\".\n\n",
		len(cfg.Hot.Disks), len(cfg.Cold()), ops.StartLine(cfg))
	row(w, "Config", made.Config)
	if file, ok := ops.ServiceKeyFile(cfg); ok {
		row(w, "Root key", file+", from the first start on")
	}
	row(w, "Usable space", size(made.UsableBytes))
	row(w, "Stored data", survival(made.SurvivesCold, "cold"))
	row(w, "Recent writes", survival(made.SurvivesHot, "hot")+", until they reach the cold disks")
	fmt.Fprintf(w, "\n\"%s\" finds what would keep the disks awake.\n", ops.CommandLine("doctor", cfg))
}

func printAdoption(w io.Writer, found *ops.Adoption) {
	fmt.Fprintf(w, "These disks are pool %s. Its config is written, and no disk was changed.\n\n", found.PoolID)
	row(w, "Config", found.Path)
	row(w, "Hot disks", strings.Join(found.Config.Hot.Disks, ", "))
	for i, gear := range found.Config.Gears {
		row(w, fmt.Sprintf("Gear %d data", i+1), strings.Join(gear.Data, ", "))
		row(w, fmt.Sprintf("Gear %d parity", i+1), strings.Join(gear.Parity, ", "))
	}
	fmt.Fprintln(w)
	printWarnings(w, found.Warnings)
	fmt.Fprintln(w, "All other settings are the defaults. If the root key was lost with the config, a new one is made.")
	if found.NeedsRecovery {
		fmt.Fprintf(w, "No hot disk has the pool's journal. Mount one that has, or else run \"%s\".\n", ops.CommandLine("recover", found.Config))
	} else {
		fmt.Fprintf(w, "Start it with \"%s\".\n", ops.StartLine(found.Config))
	}
}

func survival(losses int, kind string) string {
	switch losses {
	case 0:
		return "can be lost with a single " + kind + " disk"
	case 1:
		return "safe if any 1 " + kind + " disk dies"
	}
	return fmt.Sprintf("safe if any %d %s disks die", losses, kind)
}
