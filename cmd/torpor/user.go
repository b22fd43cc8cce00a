package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"torpor/internal/admin"
)

func userCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:     "user",
		Short:   "Add, list or remove users, or set a password",
		Long:    "Add, list or remove users, or set a password. A user has one password for SMB,\nWebDAV and the console. \"torpor share\" gives users their rights.",
		Example: "  torpor user add ann\n  torpor user passwd ann\n  torpor user list\n  torpor user remove ann",
	}, "add, passwd, list or remove", userAddCommand(f), userPasswdCommand(f), userListCommand(f), userRemoveCommand(f))
}

func userAddCommand(f *flags) *cobra.Command {
	var isAdmin bool
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Make a user",
		Long: `Make a user, with one password for SMB, WebDAV and the console. It has 8 to 128
characters, and is asked for unless --password-file gives it.`,
		Example: "  torpor user add ann --admin\n  torpor user add scanner --password-file - < password.txt",
		Args:    cobra.ExactArgs(1),
	}
	cmd.Flags().BoolVar(&isAdmin, "admin", false, "give the user the whole console, and so every bucket")
	readPassword := passwordFlag(cmd)
	cmd.RunE = reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.User, error) {
		password, err := readPassword()
		if err != nil {
			return admin.User{}, err
		}
		return client.AddUser(cmd.Context(), admin.NewUser{Name: args[0], Password: password, Admin: isAdmin})
	}, func(w io.Writer, user admin.User) {
		fmt.Fprintf(w, "%s can log in. \"torpor share add NAME --write %[1]s\" makes a share for that user.\n", user.Name)
		if len(user.Keys) > 0 {
			fmt.Fprintf(w, "These S3 keys have that user already, and get the same rights in shares: %s.\n", namesOrDash(user.Keys))
		}
	})
	return cmd
}

func userPasswdCommand(f *flags) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "passwd NAME",
		Short:   "Give a user a new password",
		Long:    "Give a user a new password, and end that user's sessions over SMB, WebDAV and the\nconsole. The user's S3 keys stay. This wakes the cold disks, so that no recovery\nbrings the old password back.",
		Example: "  torpor user passwd ann\n  torpor user passwd scanner --password-file password.txt",
		Args:    cobra.ExactArgs(1),
	}
	readPassword := passwordFlag(cmd)
	cmd.RunE = reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.UserName, error) {
		password, err := readPassword()
		if err != nil {
			return admin.UserName{}, err
		}
		return client.SetPassword(cmd.Context(), admin.NewPassword{Name: args[0], Password: password})
	}, func(w io.Writer, user admin.UserName) {
		fmt.Fprintf(w, "%s has a new password, and must log in again everywhere.\n", user.Name)
	})
	return cmd
}

// passwordFlag gives cmd --password-file. No flag takes the password, since every user can see a process's arguments.
func passwordFlag(cmd *cobra.Command) (read func() (string, error)) {
	file := cmd.Flags().String("password-file", "", "read the password from `FILE`, or from standard input if that is -")
	return func() (string, error) {
		if err := refuseEmpty(cmd, "password-file"); err != nil {
			return "", err
		}
		if *file == "" {
			return askPassword(cmd)
		}
		return readSecretFile(*file, cmd.InOrStdin())
	}
}

var errPasswordsDiffer = errors.New("the two passwords differ, and nothing was done")

func askPassword(cmd *cobra.Command) (string, error) {
	var password, again string
	_, err := ask(cmd, "", func(t *term.Terminal) (_ string, err error) {
		if password, err = t.ReadPassword("Password (not shown): "); err == nil {
			again, err = t.ReadPassword("The password again: ")
		}
		return "", err
	})
	switch {
	case err != nil:
		return "", err
	case password != again:
		return "", errPasswordsDiffer
	case password == "":
		return "", errors.New("no password was given: type it on a terminal, or use --password-file FILE, where - is standard input")
	}
	return password, nil
}

func userListCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the users",
		Long:    "List the users, each with the shares that they may write and read, and their S3 keys.",
		Example: "  torpor user list\n  torpor user list --json | jq -r '.[].name'",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) ([]admin.User, error) {
			return client.Users(cmd.Context())
		}, printUsers),
	}
}

func printUsers(w io.Writer, users []admin.User) {
	if len(users) == 0 {
		fmt.Fprintln(w, `There are no users. "torpor user add NAME" makes one.`)
		return
	}
	row(w, "NAME", "ADMIN", "CREATED", "WRITES", "READS", "KEYS")
	for _, user := range users {
		row(w, user.Name, yesOrDash(user.Admin), user.Created.Local().Format(time.DateOnly), namesOrDash(user.Write), namesOrDash(user.Read), namesOrDash(user.Keys))
	}
}

func namesOrDash(names []string) string { return cmp.Or(strings.Join(names, ", "), "-") }

func yesOrDash(yes bool) string {
	if yes {
		return "yes"
	}
	return "-"
}

func userRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a user",
		Long:    "Remove a user, with that user's sessions, rights in shares and S3 keys. No file is deleted.\nThis wakes the cold disks, so that no recovery brings the user back.",
		Example: "  torpor user remove ann",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.RemovedUser, error) {
			return client.RemoveUser(cmd.Context(), args[0])
		}, func(w io.Writer, removed admin.RemovedUser) {
			fmt.Fprintf(w, "%s can no longer log in.\n", removed.Name)
			if len(removed.Keys) > 0 {
				fmt.Fprintf(w, "That user's keys were removed too: %s.\n", strings.Join(removed.Keys, ", "))
			}
		}),
	}
}
