package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func wakesCommand(f *flags) *cobra.Command {
	var top bool
	var period string
	cmd := &cobra.Command{
		Use:     "wakes",
		Short:   "List recent wakes, each with its disk and cause",
		Long:    "List recent wakes, oldest first, each with its disk and cause, or rank what caused them. This wakes no disk.",
		Example: "  torpor wakes\n  torpor wakes --top --range month\n  torpor wakes --json | jq '.[] | select(.cause == \"read\")'",
		Args:    cobra.NoArgs,
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, _ []string) error {
			if top || cmd.Flags().Changed("range") {
				summary, err := client.WakeSummary(cmd.Context(), period)
				if err != nil {
					return err
				}
				return f.report(cmd, summary, func(w io.Writer) { printWakeSummary(w, summary) })
			}
			wakes, err := client.Wakes(cmd.Context())
			if err != nil {
				return err
			}
			return f.report(cmd, wakes, func(w io.Writer) { printWakes(w, wakes) })
		}),
	}
	cmd.Flags().BoolVar(&top, "top", false, "rank the wakes by cause, client, key, bucket and prefix")
	cmd.Flags().StringVar(&period, "range", "week", "rank the wakes of the last day, week or month")
	ranges := cobra.FixedCompletions([]string{"day", "week", "month"}, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc("range", ranges) // The flag exists.
	return cmd
}

func printWakeSummary(w io.Writer, s admin.WakeSummary) {
	fmt.Fprintf(w, "Wakes since %s: %d\n", s.Since.Local().Format(time.DateTime), s.Total)
	for _, ranking := range []struct {
		title string
		ranks []admin.WakeRank
	}{{"CAUSE", s.Causes}, {"CLIENT", s.Clients}, {"KEY", s.Keys}, {"BUCKET", s.Buckets}, {"PREFIX", s.Prefixes}, {"OUTSIDE PROGRAM", s.Programs}} {
		if len(ranking.ranks) > 0 {
			fmt.Fprintln(w)
			row(w, "WAKES", "LAST", ranking.title)
		}
		for _, rank := range ranking.ranks {
			row(w, strconv.Itoa(rank.Wakes), rank.Last.Local().Format(time.DateTime), cmp.Or(rank.Name, "not known"))
			if rank.Advice != "" {
				row(w, "", "", "  "+rank.Advice)
			}
		}
	}
}

func printWakes(w io.Writer, wakes []admin.Wake) {
	if len(wakes) == 0 {
		fmt.Fprintln(w, "No disk has been woken.")
		return
	}
	row(w, "TIME", "DISK", "CAUSE", "DETAIL", "CLIENT")
	for _, wake := range wakes {
		row(w, wake.Time.Local().Format(time.DateTime), wake.Disk, wake.Cause, wake.Detail, wake.Reader())
	}
}
