package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func linkCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:   "link",
		Short: "List or revoke the links that users have made",
		Long: `List or revoke links. A user makes one in the console, with Share, to let anyone who
has it read a file or a folder until it expires. It follows a rename, and ends when
its file or folder is deleted or its maker is removed.`,
		Example: "  torpor link list\n  torpor link revoke 5d1c0a7be2f49a31",
	}, "list or revoke", linkListCommand(f), linkRevokeCommand(f))
}

func linkListCommand(f *flags) *cobra.Command {
	var maker string
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the links",
		Long: `List the links that have not expired, newest first. A link works only while its maker
may read what it leads to. With --json, each has the path that opens it on the
console's port, so keep that output to yourself.`,
		Example: "  torpor link list\n  torpor link list --user ann --json | jq -r '.[].id'",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) ([]admin.Link, error) {
			return client.Links(cmd.Context(), maker)
		}, printLinks),
	}
	cmd.Flags().StringVar(&maker, "user", "", "list only those that `NAME` made")
	return cmd
}

func printLinks(w io.Writer, links []admin.Link) {
	if len(links) == 0 {
		fmt.Fprintln(w, "There are no links. Share, on the page of a file or a folder in the console, makes one.")
		return
	}
	row(w, "ID", "MADE BY", "EXPIRES", "WORKS", "LEADS TO")
	for _, link := range links {
		works := "no"
		if link.Works {
			works = "yes"
		}
		row(w, link.ID, link.Maker, link.Expires.Local().Format("2006-01-02 15:04"), works, link.Share+"/"+link.Key)
	}
}

func linkRevokeCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "revoke ID",
		Short: "End a link",
		Long: `End a link at once, with the downloads that use it. Give the ID that "torpor link list"
shows, or the link itself. This wakes the cold disks, so that no recovery brings the
link back.`,
		Example: "  torpor link revoke 5d1c0a7be2f49a31\n  torpor link revoke https://nas:9001/l/Q3ZJ5WYV7KD2N6XHT4BRM2LCFA",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Link, error) {
			return client.RevokeLink(cmd.Context(), args[0])
		}, func(w io.Writer, link admin.Link) {
			fmt.Fprintf(w, "The link by %s to %s is revoked.\n", link.Maker, printable(link.Share+"/"+link.Key))
		}),
	}
}
