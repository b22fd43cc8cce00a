package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func pinCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "pin [BUCKET[/PREFIX]]",
		Short: "Keep a bucket or prefix on the hot disks too",
		Long: `Keep a bucket's objects, or those under a prefix, in the cache, so that reading
them wakes no disk. They stay on the cold disks too. This wakes the disks that
hold them, and returns when they are cached. With no argument, list the pins.`,
		Example: "  torpor pin photos/thumbnails/\n  torpor pin",
		Args:    cobra.MaximumNArgs(1),
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, args []string) error {
			if len(args) == 0 {
				pins, err := client.Pins(cmd.Context())
				if err != nil {
					return err
				}
				return f.report(cmd, pins, func(w io.Writer) { printPins(w, pins) })
			}
			wanted := parsePin(args[0])
			stop := pollProgress(cmd, "Pinning", func(ctx context.Context) (step, error) {
				pins, err := client.Pins(ctx)
				if i := slices.IndexFunc(pins, func(p admin.PinUsage) bool { return p.Pin == wanted }); i >= 0 {
					return step{"Pinning", pins[i].HotBytes, pins[i].Bytes}, nil
				}
				return step{doing: "Pinning"}, err
			})
			pin, err := client.Pin(cmd.Context(), wanted)
			stop()
			if err != nil {
				return err
			}
			return f.report(cmd, pin, func(w io.Writer) { fmt.Fprintf(w, "Pinned %q: it is on the hot disks.\n", pin) })
		}),
	}
}

func unpinCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "unpin BUCKET[/PREFIX]",
		Short:   "Remove a pin",
		Long:    "Remove a pin. Its objects stay in the cache until it needs the room.",
		Example: "  torpor unpin photos/thumbnails/",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Pin, error) {
			return client.Unpin(cmd.Context(), parsePin(args[0]))
		}, func(w io.Writer, pin admin.Pin) { fmt.Fprintf(w, "Unpinned %q.\n", pin) }),
	}
}

func parsePin(arg string) admin.Pin {
	bucket, prefix, _ := strings.Cut(strings.TrimPrefix(arg, "s3://"), "/")
	return admin.Pin{Bucket: bucket, Prefix: prefix}
}

func printPins(w io.Writer, pins []admin.PinUsage) {
	if len(pins) == 0 {
		fmt.Fprintln(w, `Nothing is pinned. "torpor pin BUCKET" lets a bucket be read without waking a disk.`)
		return
	}
	rows := [][]string{{"PIN", "OBJECTS", "SIZE", "HOT"}}
	for _, pin := range pins {
		rows = append(rows, []string{pin.String(), strconv.FormatInt(pin.Objects, 10), size(pin.Bytes), size(pin.HotBytes)})
	}
	printTable(w, 1, rows)
}
