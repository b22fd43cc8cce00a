package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"torpor/internal/config"
	"torpor/internal/host/provision"
	"torpor/internal/tools/setup"
)

func diskEraseCommand(f *flags) *cobra.Command {
	var yes bool
	var pool string
	cmd := &cobra.Command{
		Use:   "erase DRIVE",
		Short: "Make a used drive blank, so that it can be added",
		Long: `Make a drive blank that was used before, or came formatted, so that Add and
Replace offer it. It shows what the drive holds, and asks first. Run it with sudo.

A drive is named by its path or its serial. One that is in use is never erased,
and one of a Torpor pool only with --erase-pool, unless that pool runs here and is
healthy without it. The files are lost, but not overwritten: this is no way to
make a drive safe to give away.`,
		Example: "  sudo torpor disk erase /dev/sdf\n  sudo torpor disk erase WD-WX12D4 --yes",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if os.Geteuid() != 0 {
				return errors.New("only root can erase a drive: run this with sudo")
			}
			box := setup.ThisBox(provision.FromEnvironment(os.Getenv), config.InstalledPath, slog.New(slog.DiscardHandler))
			d, err := box.Erase(cmd.Context(), args[0], pool, func(d *setup.Drive) error {
				if row(cmd.ErrOrStderr(), d.String()+" holds "+d.Holds()+"."); yes {
					return nil
				}
				answer, err := ask(cmd, `Type "erase" to destroy that: `, (*term.Terminal).ReadLine)
				if err == nil && !strings.EqualFold(answer, "erase") {
					err = errors.New(`nothing was changed: type "erase" on a terminal, or add --yes`)
				}
				return err
			})
			if err != nil {
				return err
			}
			return f.report(cmd, map[string]string{"blank": d.Node}, func(w io.Writer) { fmt.Fprintf(w, "%s is blank.\n", d) })
		},
	}
	cmd.Flags().StringVar(&pool, "erase-pool", "", "erase it although it is a disk of the pool with this `ID`")
	cmd.Flags().BoolVar(&yes, "yes", false, "do not ask")
	return cmd
}
