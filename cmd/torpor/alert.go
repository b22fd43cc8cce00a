package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func alertCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:     "alert",
		Short:   "See what is wrong, and choose who is told",
		Long:    "See which alerts are firing, and add, test or remove the channels that they go to.",
		Example: "  torpor alert list\n  torpor alert add phone --kind ntfy --url-file topic.txt\n  torpor alert test phone",
	}, "list, add, remove or test", alertListCommand(f), alertAddCommand(f), alertRemoveCommand(f), alertTestCommand(f))
}

func alertListCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List what is firing, and the channels",
		Long:    "List the alerts that are firing, and the channels that they go to. This wakes no disk.",
		Example: "  torpor alert list",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (admin.Alerts, error) {
			return client.Alerts(cmd.Context())
		}, printAlerts),
	}
}

func printAlerts(w io.Writer, alerts admin.Alerts) {
	if len(alerts.Firing) == 0 {
		fmt.Fprintln(w, "No alert is firing.")
	} else {
		row(w, "SINCE", "LEVEL", "ALERT")
	}
	for _, a := range alerts.Firing {
		level := "warning"
		if !a.Gone.IsZero() {
			level = "clearing"
		} else if a.Critical {
			level = "critical"
		}
		row(w, a.Since.Local().Format(time.DateTime), level, a.Summary)
	}
	if len(alerts.Channels) == 0 {
		fmt.Fprintln(w, "\nNobody is told of alerts: \"torpor alert add\" adds a channel.")
		return
	}
	fmt.Fprintln(w)
	row(w, "CHANNEL", "KIND", "TO", "LAST ALERT")
	for _, c := range alerts.Channels {
		last := "none yet"
		if d := alerts.LastDelivery(c.Name); d.Error != "" {
			last = d.State + ": " + d.Error
		} else if d.State != "" {
			last = d.State
		}
		row(w, c.Name, c.Kind, c.Target, last)
	}
}

func alertAddCommand(f *flags) *cobra.Command {
	var settings admin.ChannelSettings
	var urlFile, tokenFile, passwordFile string
	cmd := &cobra.Command{
		Use:   "add NAME --kind KIND",
		Short: "Add a channel: a webhook, an ntfy topic or e-mail",
		Long: `Add a channel to which alerts go. URLs, tokens and passwords are read from files,
since other users can see a command's arguments. One file may be -, for standard input.`,
		Example: `  torpor alert add phone --kind ntfy --url-file topic.txt
  torpor alert add mail --kind email --server smtp.example.org --username me \
      --password-file - --from me@example.org --to me@example.org < password.txt`,
		Args: cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Channel, error) {
			settings.Name = args[0]
			for _, secret := range []struct {
				flag, file string
				into       *string
			}{{"url-file", urlFile, &settings.URL}, {"token-file", tokenFile, &settings.Token}, {"password-file", passwordFile, &settings.Password}} {
				if !cmd.Flag(secret.flag).Changed {
					continue
				}
				var err error
				*secret.into, err = readSecretFile(secret.file, cmd.InOrStdin())
				// This cause would quote the flag's value, which may be the secret itself, given by mistake.
				if errors.As(err, new(*fs.PathError)) {
					return admin.Channel{}, errors.New("--" + secret.flag + " must name a readable file that holds the value, or be - to read it from standard input")
				} else if err != nil {
					return admin.Channel{}, fmt.Errorf("--%s: %w", secret.flag, err)
				}
			}
			return client.AddChannel(cmd.Context(), settings)
		}, func(w io.Writer, channel admin.Channel) {
			fmt.Fprintf(w, "Added %q. Try it with \"torpor alert test\".\n", channel.Name)
		}),
	}
	set := cmd.Flags()
	set.StringVar(&settings.Kind, "kind", "", "the `KIND`: webhook, ntfy or email")
	set.StringVar(&urlFile, "url-file", "", "read the webhook's or topic's URL from `FILE`")
	set.StringVar(&tokenFile, "token-file", "", "read a bearer token from `FILE`")
	set.StringVar(&settings.Server, "server", "", "the mail server, as `HOST[:PORT]`")
	set.StringVar(&settings.Security, "security", "", "the mail server's `MODE`: starttls (the default), tls or none")
	set.StringVar(&settings.Username, "username", "", "log in to the mail server as `USER`")
	set.StringVar(&passwordFile, "password-file", "", "read that user's password from `FILE`")
	set.StringVar(&settings.From, "from", "", "the sender's `ADDRESS`")
	set.StringVar(&settings.To, "to", "", "the recipients' `ADDRESSES`, with commas between them")
	return cmd
}

func alertRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a channel",
		Long:    "Remove a channel, so that alerts no longer go to it.",
		Example: "  torpor alert remove phone",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Channel, error) {
			return client.RemoveChannel(cmd.Context(), args[0])
		}, func(w io.Writer, channel admin.Channel) { fmt.Fprintf(w, "Removed %q.\n", channel.Name) }),
	}
}

func alertTestCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "test NAME",
		Short:   "Send a test message to a channel",
		Long:    "Send a test message to a channel now, to see that alerts will reach you.",
		Example: "  torpor alert test phone",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.Channel, error) {
			return client.TestChannel(cmd.Context(), admin.ChannelSettings{Name: args[0]})
		}, func(w io.Writer, channel admin.Channel) { fmt.Fprintf(w, "Sent a test to %q.\n", channel.Name) }),
	}
}
