package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/crypt"
	"torpor/internal/ops"
)

func masterKeyCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:   "master-key",
		Short: "Save, load or reset the key of SSE-S3 and the stored secrets",
		Long: `Save, load or reset the key that encrypts SSE-S3 objects and the secrets of keys and
replication targets. The hot disks hold it, and it is split among the cold disks,
so "torpor recover" needs no copy. One is for "torpor salvage", and for a loss of
the hot disks together with more cold disks than parity covers.`,
		Example: "  torpor master-key save /media/usb/torpor-master.key\n  torpor master-key load /media/usb/torpor-master.key",
	}, "save, load or reset", masterKeySaveCommand(f), masterKeyLoadCommand(f), masterKeyResetCommand(f))
}

func masterKeySaveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "save FILE",
		Short:   "Copy the master key to a new file",
		Long:    "Copy the master key to a new file, which may not lie on the pool's disks. The key\nnever changes, so once is enough.",
		Example: "  torpor master-key save /media/usb/torpor-master.key",
		Args:    cobra.ExactArgs(1),
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, args []string) error {
			cfg, err := f.loadConfig()
			if err != nil {
				return err
			}
			key, warnings, err := ops.SaveMasterKey(cmd.Context(), cfg, client, args[0])
			if err != nil {
				return err
			}
			printWarnings(cmd.ErrOrStderr(), warnings)
			return f.report(cmd, key, func(w io.Writer) {
				fmt.Fprintf(w, "Saved the master key %s. Keep the file private, and away from this machine.\n", key.Fingerprint)
			})
		}),
	}
}

func masterKeyLoadCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "load FILE",
		Short:   "Give a saved master key to the server",
		Long:    "Give a saved master key to a server that has lost it. If the server has it, this\nchecks your copy. Another pool's key is refused.",
		Example: "  torpor master-key load /media/usb/torpor-master.key",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.MasterKey, error) {
			saved, err := ops.ReadMasterKey(args[0])
			if err != nil {
				return admin.MasterKey{}, err
			}
			return client.LoadMasterKey(cmd.Context(), saved.Text())
		}, func(w io.Writer, key admin.MasterKey) {
			fmt.Fprintf(w, "That is this pool's master key, %s, and the server has it.\n", key.Fingerprint)
		}),
	}
}

func masterKeyResetCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "reset FINGERPRINT",
		Short: "Give up a lost master key for a new one",
		Long: `Give up the lost master key that "torpor status" names, and make a new one. The SSE-S3
objects stay unreadable for good. Keys and replication targets whose secrets were
sealed under it must be removed and added again.`,
		Example: "  torpor master-key reset 5d1c0a7be2f49a31",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.MasterKey, error) {
			return client.ResetMasterKey(cmd.Context(), args[0])
		}, func(w io.Writer, key admin.MasterKey) {
			fmt.Fprintf(w, "The new master key is %s. Run \"torpor flush\" to split it among the cold disks.\n", key.Fingerprint)
		}),
	}
}

// masterKeyFlag adds --master-key to a command. read returns nil if it is not given.
func masterKeyFlag(cmd *cobra.Command) (read func() (*crypt.MasterKey, error)) {
	path := cmd.Flags().String("master-key", "", "the `FILE` that \"torpor master-key save\" wrote")
	return func() (*crypt.MasterKey, error) {
		if *path == "" {
			return nil, refuseEmpty(cmd, "master-key")
		}
		key, err := ops.ReadMasterKey(*path)
		return &key, err
	}
}
