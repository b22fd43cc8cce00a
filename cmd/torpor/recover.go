package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/ops"
	"torpor/offload"
)

type recovery struct {
	PoolID        string    `json:"pool_id"`
	CatalogueTime time.Time `json:"catalogue_time"`
	Warnings      []string  `json:"warnings"`
}

func recoverCommand(f *flags) *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "recover",
		Short: "Rebuild empty hot disks from the cold disks",
		Long: `Rebuild the config's empty hot disks from the cold disks, after every hot disk is
lost. Stop the server first. Nothing on the cold disks is changed. If it is
interrupted, run it again. If the config is lost too, run "torpor init" first.

Writes that had not reached the cold disks are gone. So if one hot disk is left,
start the server and run "torpor disk replace" instead.

The cold disks give the master key back too. Only if too few of them are left do
SSE-S3 objects, keys and replication targets need --master-key.`,
		Example: "  torpor recover --config /etc/torpor/torpor.toml\n  torpor recover --master-key /media/usb/torpor-master.key",
		Args:    cobra.NoArgs,
	}
	readMasterKey := masterKeyFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		key, err := readMasterKey()
		if err != nil {
			return err
		}
		cfg, err := f.loadConfig()
		if err != nil {
			return err
		}
		_, stop := startProgress(cmd, "Recovering from the cold disks")
		var found offload.Recovery
		err = ops.AsService(cfg, cfg.Hot.Disks, func() (err error) {
			found, err = ops.Recover(cmd.Context(), cfg, force, key, logger(cmd))
			return err
		})
		stop()
		written := found.Time.Local().Format(time.DateTime + " MST")
		if err != nil {
			printWarnings(cmd.ErrOrStderr(), found.Warnings)
			if errors.Is(err, offload.ErrDoubtful) {
				return fmt.Errorf("%w.\nMount them and try again, or add --force to go on from the catalogue of %s", err, written)
			}
			return err
		}
		return f.report(cmd, recovery{found.PoolID, found.Time.UTC(), append([]string{}, found.Warnings...)}, func(w io.Writer) {
			fmt.Fprintf(w, "Recovered pool %s from its catalogue of %s.\n", found.PoolID, written)
			fmt.Fprintln(w, "Writes and deletions that had not reached the cold disks by then are lost.")
			printWarnings(w, found.Warnings)
			fmt.Fprintf(w, "\nStart it with \"%s\". If the root key was kept on the hot disks, a new one is made and shown.\n", ops.StartLine(cfg))
			fmt.Fprintln(w, `Then replace any disk that "torpor status" shows as missing, and run "torpor scrub".`)
		})
	}
	cmd.Flags().BoolVar(&force, "force", false, "go on even if a newer catalogue may be on disks that are missing")
	return cmd
}
