package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func auditCommand(f *flags) *cobra.Command {
	var limit int
	var filter admin.AuditFilter
	cmd := &cobra.Command{
		Use:     "audit",
		Short:   "Show who changed what, and who logged in",
		Long:    "Show the latest changes and logins, oldest first. Of S3 requests, only changes of\na bucket or its settings are among them.",
		Example: "  torpor audit\n  torpor audit --bucket photos --since 2026-03-01\n  torpor audit --limit 5000 --json | jq '.[] | select(.outcome != \"done\")'",
		Args:    cobra.NoArgs,
		PreRunE: func(*cobra.Command, []string) error {
			if limit < 1 {
				return fmt.Errorf("--limit is %d: ask for 1 entry or more", limit)
			}
			return nil
		},
		RunE: f.withServer(func(cmd *cobra.Command, client *admin.Client, _ []string) error {
			entries := []admin.AuditEntry{}
			for before := int64(0); len(entries) < limit; before = entries[len(entries)-1].ID {
				older, err := client.Audit(cmd.Context(), filter, before, min(limit-len(entries), admin.MaxAuditEntries))
				if err != nil {
					return err
				}
				if len(older) == 0 {
					break
				}
				entries = append(entries, older...)
			}
			slices.Reverse(entries)
			return f.report(cmd, entries, func(w io.Writer) { printAudit(w, entries) })
		}),
	}
	cmd.Flags().IntVar(&limit, "limit", 50, "show the latest `N` entries")
	cmd.Flags().StringVar(&filter.Who, "who", "", "only what the key with this `NAME` did")
	cmd.Flags().StringVar(&filter.Action, "action", "", "only this `ACTION`, such as keys/add, or a group, such as keys")
	cmd.Flags().StringVar(&filter.Bucket, "bucket", "", "only what was done to or in this `BUCKET`")
	cmd.Flags().StringVar(&filter.Since, "since", "", "only from this date or `TIME` on")
	cmd.Flags().StringVar(&filter.Until, "until", "", "only up to and including this date or `TIME`")
	return cmd
}

func printAudit(w io.Writer, entries []admin.AuditEntry) {
	if len(entries) == 0 {
		fmt.Fprintln(w, "The audit log has no such entries.")
		return
	}
	row(w, "TIME", "WHO", "VIA", "ADDRESS", "ACTION", "OUTCOME", "DETAILS")
	for _, e := range entries {
		var details []string
		for _, d := range e.Details {
			details = append(details, d.Name+"="+d.Value)
		}
		via := e.Via
		if via == admin.ViaCommand {
			via = "command"
		}
		row(w, e.Time.Local().Format(time.DateTime), cmp.Or(e.Who, "-"), via, cmp.Or(e.Address, "-"), e.Action, e.Outcome, strings.Join(details, "; "))
	}
}
