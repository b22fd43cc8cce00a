package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
)

func keyCommand(f *flags) *cobra.Command {
	return f.group(&cobra.Command{
		Use:     "key",
		Short:   "Add, list or remove access keys",
		Long:    "Add, list or remove access keys. A change holds at once. A removal wakes the cold\ndisks, so that no recovery brings the key back.",
		Example: "  torpor key add laptop\n  torpor key list\n  torpor key remove laptop",
	}, "add, list or remove", keyAddCommand(f), keyListCommand(f), keyRemoveCommand(f))
}

func keyAddCommand(f *flags) *cobra.Command {
	var key admin.Key
	var secretFile string
	scopes := map[string]*bool{admin.ReadOnly: new(bool), admin.NoDelete: new(bool), admin.Monitor: new(bool), admin.Admin: new(bool)}
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Make an access key",
		Long: `Make an access key. It is random unless you give one, and its secret is shown once.

A key belongs to a user, who may create buckets, owns them, and is denied all
others. The user is NAME; if that user exists from an earlier key, say --user.
The key of a user from "torpor user add" also has that user's rights in shares.

--bucket confines the key to a bucket or a folder, and lets it in there whoever
owns the bucket. home/ann is the folder ann/, while 'home/ann*' is every name
that starts with ann. --bucket '*' lets it into every bucket.`,
		Example: `  torpor key add laptop
  torpor key add tv --read-only --bucket media/films/
  torpor key add restic --no-delete --bucket backups --allow-delete backups/locks/
  torpor key add prometheus --monitor
  torpor key add me --admin
  torpor key add old --access-key OLDKEY --secret-key-file - < secret.txt`,
		Args: cobra.ExactArgs(1),
		PreRunE: func(cmd *cobra.Command, args []string) (err error) {
			key.Name = args[0]
			for scope, chosen := range scopes {
				if *chosen && key.Scope != "" {
					return errors.New("choose one of --read-only, --no-delete, --monitor and --admin")
				} else if *chosen {
					key.Scope = scope
				}
			}
			if secretFile != "" && key.SecretKey != "" {
				return errors.New("choose one of --secret-key and --secret-key-file")
			} else if secretFile != "" {
				key.SecretKey, err = readSecretFile(secretFile, cmd.InOrStdin())
			}
			return errors.Join(err, refuseEmpty(cmd, "user", "access-key", "secret-key", "secret-key-file"))
		},
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) (admin.Key, error) {
			if err := errors.Join(nameBuckets(cmd.Context(), client, key.Buckets), nameBuckets(cmd.Context(), client, key.AllowDelete)); err != nil {
				return admin.Key{}, err
			}
			added, err := client.AddKey(cmd.Context(), key)
			if err == nil && added.Scope == admin.NoDelete && !f.json {
				buckets, _ := client.Buckets(cmd.Context()) // The secret must be shown whatever happens.
				warnOfUnversioned(cmd.ErrOrStderr(), added, buckets)
			}
			return added, err
		}, printNewKey),
	}
	set := cmd.Flags()
	set.StringVar(&key.User, "user", "", "the `USER` whose buckets the key reaches (default NAME)")
	set.StringVar(&key.AccessKey, "access-key", "", "use this access `KEY`")
	set.StringVar(&key.SecretKey, "secret-key", "", "use this `SECRET`, which other users may see in the list of processes")
	set.StringVar(&secretFile, "secret-key-file", "", "read the secret from `FILE`, or from standard input if that is -")
	set.BoolVar(scopes[admin.ReadOnly], admin.ReadOnly, false, "let it read and list, and change nothing")
	set.BoolVar(scopes[admin.NoDelete], admin.NoDelete, false, "let it read and write, but not delete, and overwrite only where versions are kept")
	set.BoolVar(scopes[admin.Monitor], admin.Monitor, false, "let it read /metrics and the status, and no S3")
	set.BoolVar(scopes[admin.Admin], admin.Admin, false, "let it do all that the root key does, in S3 and the console")
	set.StringArrayVar(&key.Buckets, "bucket", nil, "confine it to `BUCKET[/FOLDER]`; may be repeated")
	set.StringArrayVar(&key.AllowDelete, "allow-delete", nil, "with --no-delete, let it delete in `BUCKET/FOLDER`; may be repeated")
	return cmd
}

// warnOfUnversioned names the buckets in which a key that may not delete can't replace an object either.
func warnOfUnversioned(w io.Writer, key admin.Key, buckets []admin.Bucket) {
	for _, b := range buckets {
		names := func(place string) bool { return place == admin.AllBuckets || strings.HasPrefix(place+"/", b.Name+"/") }
		if b.Versioning != "enabled" && (slices.ContainsFunc(key.Buckets, names) || len(key.Buckets) == 0 && b.Owner == key.User) {
			fmt.Fprintf(w, "The bucket %s keeps no versions, so this key can add files there, but not back up a changed one. For that, with the root key:\n"+
				"  aws s3api put-bucket-versioning --bucket %[1]s --versioning-configuration Status=Enabled\n", b.Name)
		}
	}
}

func printNewKey(w io.Writer, key admin.Key) {
	row(w, "Name", key.Name)
	row(w, "User", key.User)
	row(w, "Scope", describeScope(key))
	row(w, "Access key", key.AccessKey)
	if key.SecretKey != "" {
		row(w, "Secret key", key.SecretKey)
		fmt.Fprintln(w, "\nThis is the only time that the secret key is shown.")
	}
}

func describeScope(key admin.Key) string {
	scope := key.Scope
	if len(key.Buckets) > 0 {
		scope += " in " + strings.Join(key.Buckets, ", ")
	}
	if len(key.AllowDelete) > 0 {
		scope += "; may delete in " + strings.Join(key.AllowDelete, ", ")
	}
	return scope
}

func keyListCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the access keys, without their secrets",
		Long:    "List the access keys, each with its user and what it may do. No secret is shown.",
		Example: "  torpor key list\n  torpor key list --json | jq -r '.[].name'",
		Args:    cobra.NoArgs,
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, _ []string) ([]admin.Key, error) {
			return client.Keys(cmd.Context())
		}, printKeys),
	}
}

func printKeys(w io.Writer, keys []admin.Key) {
	if len(keys) == 0 {
		fmt.Fprintln(w, `There is only the root key. "torpor key add NAME" makes another.`)
		return
	}
	row(w, "NAME", "USER", "ACCESS KEY", "CREATED", "SCOPE")
	for _, key := range keys {
		row(w, key.Name, key.User, key.AccessKey, key.Created.Local().Format(time.DateOnly), describeScope(key))
	}
}

func keyRemoveCommand(f *flags) *cobra.Command {
	return &cobra.Command{
		Use:   "remove NAME",
		Short: "Revoke an access key",
		Long: `Revoke an access key, its console sessions and the links that were signed with it.
Its user's buckets stay, and a new key reaches them only if --user names that user.`,
		Example: "  torpor key remove laptop",
		Args:    cobra.ExactArgs(1),
		RunE: reportReply(f, func(cmd *cobra.Command, client *admin.Client, args []string) (admin.KeyName, error) {
			return client.RemoveKey(cmd.Context(), args[0])
		}, func(w io.Writer, removed admin.KeyName) {
			fmt.Fprintf(w, "The key %s no longer works. That is going to the cold disks, so that \"torpor recover\" can't bring it back; \"torpor flush\" waits for it.\n", removed.Name)
		}),
	}
}
