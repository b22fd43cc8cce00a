package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/remote"
	"torpor/internal/tools/importer"
	"torpor/internal/tools/intake"
)

const maxTransfers = 32

// importFlags say what "torpor import" reads, and how.
type importFlags struct {
	update, overwrite bool
	at                string
	options           importer.Options
	directory         intake.Request
	store             importer.Store
	readRemote        func() (remote.Store, error)
}

// importReport says where each folder of a directory went, too.
type importReport struct {
	Homes []admin.Home `json:"homes,omitempty"`
	importer.Report
}

func importCommand(f *flags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import SOURCE [BUCKET[/PREFIX]]",
		Short: "Copy in a directory, or the buckets of another S3 store",
		Long: `Copy objects into Torpor with their metadata and tags, and verify them. SOURCE is a
directory, or with --endpoint a BUCKET[/PREFIX] of another S3 store. The bucket is
made if need be, and by default has the source's name. Without --move the source is
only read. It may be a disk of the pool, whose own files are left out.

With --all, each folder of a directory becomes a share with the folder's name, and loose
files go to the share "Loose files". lost+found and the old system's own folders, such as
$RECYCLE.BIN and @eaDir, are skipped. A folder of the same name on another disk joins the
same share, and so does one with exactly the name of a share or a bucket that you made.
Names that differ only in case get a number. A single directory becomes a share likewise.
Only admins can open a new share, unless you give --write or --read, which take no right
away. Without those, folders whose names all suit buckets become buckets that are not
shared, except with --all --move.

After an interruption, run the same command again: it skips what is there. An object
that Torpor has with other content is kept, unless you give --update or --overwrite.
Only --metadata finds every change to metadata and tags: add it to the last run.

With --move, each file is deleted once its bytes and attributes have been read back
from the cold disks, with their parity, and are the same. That goes on in batches, so
space comes free on the way. Whatever has changed, or differs from what Torpor has under
its name, stays where it is. ACLs are lost. If the pool fills, add the partly emptied
disk to it with "torpor disk add DIR --allow-files", and run the same command again.

With --at, a bucket that keeps versions, such as a target of "torpor replicate",
is copied as it was at that time.

Whatever the source lists and is not copied is named, and makes the exit status 1.
The report warns of a store that is known to hide keys. Old versions, ACLs, policies
and locks are not copied.

` + remoteKeyHelp,
		Example: `  torpor import /srv/photos
  torpor import --all /mnt/old-nas --write ann --read tv
  torpor import /mnt/usb/DCIM photos/2024/ --dry-run
  torpor import --move --all /mnt/disk1
  torpor import --endpoint http://nas:9000 --all
  torpor import --endpoint https://s3.example.com backups/laptop/ laptop
  torpor import --endpoint https://s3.example.com photos --at "yesterday 18:00"`,
		Args: cobra.MaximumNArgs(2),
	}
	in := &importFlags{readRemote: remoteFlags(cmd)}
	set := cmd.Flags()
	set.BoolVar(&in.directory.All, "all", false, "copy every bucket of the store, or make a share of each folder in SOURCE")
	set.StringArrayVar(&in.directory.Write, "write", nil, "let `USER` read and write in the shares; may be repeated")
	set.StringArrayVar(&in.directory.Read, "read", nil, "let `USER` read in the shares; may be repeated")
	set.BoolVar(&in.directory.Move, "move", false, "delete each file once it has been read back from the cold disks")
	set.StringVar(&in.at, "at", "", "copy the bucket as it was at `TIME`, such as \"2026-12-30 18:00\" or \"3 hours ago\"")
	set.BoolVar(&in.options.DryRun, "dry-run", false, "say what would be copied, and change nothing")
	set.BoolVar(&in.update, "update", false, "replace an object that differs if the source's is newer")
	set.BoolVar(&in.overwrite, "overwrite", false, "replace every object that differs, even one that a client wrote since")
	set.BoolVar(&in.options.Metadata, "metadata", false, "compare the metadata and tags of every object that is there, and take the source's")
	set.IntVar(&in.options.Transfers, "transfers", 4, "copy `N` objects at once")
	set.BoolVar(&in.directory.FollowSymlinks, "follow-symlinks", false, "copy what symbolic links point to")
	set.BoolVar(&in.store.IgnoreETags, "ignore-etags", false, "do not check bytes against ETags, for a store whose ETags are not MD5s")
	set.BoolVar(&in.store.NoTags, "no-tags", false, "do not read tags, for a key that may not")
	set.BoolVar(&f.json, "json", false, "print JSON")
	cmd.PreRunE = in.check
	cmd.RunE = f.withServer(func(cmd *cobra.Command, client *admin.Client, args []string) error {
		prepare := in.prepareDirectory
		if cmd.Flags().Changed("endpoint") {
			prepare = in.prepareStore
		}
		homes, run, err := prepare(cmd, f, client, append(args, "", ""))
		if in.store.Conn != nil {
			defer in.store.Conn.Close()
		}
		if err != nil {
			return err
		}
		watched := isTerminal(cmd.ErrOrStderr())
		update, stop := startProgress(cmd, "Listing the source")
		if watched {
			in.options.Progress = importProgress(update)
		}
		report, runErr := run(cmd.Context(), in.options)
		stop()
		return cmp.Or(f.report(cmd, importReport{homes, report}, func(w io.Writer) { printImport(w, report) }), runErr, report.Shortfall())
	})
	return cmd
}

func (in *importFlags) check(cmd *cobra.Command, args []string) error {
	fromStore := cmd.Flags().Changed("endpoint")
	storeFlags := []string{"region", "access-key", "secret-key-file", "ca-file", "ignore-etags", "no-tags", "metadata", "at"}
	switch stray := slices.IndexFunc(storeFlags, cmd.Flags().Changed); {
	// The argument is not quoted, since a URL may hold a password.
	case slices.ContainsFunc(args, func(arg string) bool { return strings.Contains(arg, "://") }):
		return errors.New("an argument is a URL: give the store's address with --endpoint, and write buckets as BUCKET or BUCKET/PREFIX")
	case slices.Contains(args, ""):
		return errors.New("an argument is empty: name the source, and the bucket or nothing")
	case !fromStore && stray >= 0:
		return fmt.Errorf("--%s is for another S3 store: name that with --endpoint", storeFlags[stray])
	case fromStore && len(in.directory.Write)+len(in.directory.Read) > 0:
		return errors.New(`--write and --read are for a directory: share a store's buckets with "torpor share add"`)
	case fromStore && in.directory.FollowSymlinks:
		return errors.New("--follow-symlinks is for a directory: leave it out, or --endpoint")
	case fromStore && in.directory.Move:
		return errors.New("--move is for a directory: another store is only read")
	case in.directory.Move && in.directory.FollowSymlinks:
		return errors.New("--move deletes nothing outside its directory, and takes links as they are: leave out --follow-symlinks")
	case in.directory.Move && (in.update || in.overwrite):
		return errors.New("--move replaces nothing, since Torpor's may be the only copy by now: leave out --update and --overwrite, or --move")
	case len(args) == 0 && !(fromStore && in.directory.All):
		return errors.New(`name what to import: a directory, or with --endpoint a bucket or --all. See "torpor import --help"`)
	case in.directory.All && (len(args) == 2 || fromStore && len(args) == 1):
		return errors.New("--all copies every bucket under its own name: leave out --all, or the bucket")
	case in.update && in.overwrite:
		return errors.New("choose one of --update and --overwrite")
	case in.options.Transfers < 1 || in.options.Transfers > maxTransfers:
		return fmt.Errorf("--transfers is %d: give 1 to %d", in.options.Transfers, maxTransfers)
	case in.update:
		in.options.Replace = importer.ReplaceOlder
	case in.overwrite:
		in.options.Replace = importer.ReplaceAll
	}
	if cmd.Flags().Changed("at") {
		var err error
		if in.store.At, err = parseMoment(in.at, time.Now()); err != nil {
			return fmt.Errorf("--at is %q: %w", in.at, err)
		}
	}
	return nil
}

// An importRun does an import that has been prepared.
type importRun func(context.Context, importer.Options) (importer.Report, error)

func (in *importFlags) prepareStore(cmd *cobra.Command, f *flags, client *admin.Client, args []string) ([]admin.Home, importRun, error) {
	store, err := in.readRemote()
	if err != nil {
		return nil, nil, err
	}
	if in.store.Conn, err = store.Connect(); err != nil {
		return nil, nil, err
	}
	var jobs []importer.Job
	if in.directory.All {
		jobs, err = in.store.All(cmd.Context())
	} else {
		err = nameBuckets(cmd.Context(), client, args[1:2])
		jobs = []importer.Job{in.store.Job(args[0], args[1])}
	}
	if err == nil && !in.store.At.IsZero() && !f.json {
		fmt.Fprintf(cmd.ErrOrStderr(), "Importing the source as it was at %s.\n", in.store.At.Format(momentLayout))
	}
	return nil, func(ctx context.Context, opts importer.Options) (importer.Report, error) {
		return intake.Run(ctx, client, jobs, opts)
	}, err
}

// prepareDirectory prints where the folders go at once, since the copy may take days.
func (in *importFlags) prepareDirectory(cmd *cobra.Command, f *flags, client *admin.Client, args []string) ([]admin.Home, importRun, error) {
	cfg, err := f.loadConfig()
	if err != nil {
		return nil, nil, err
	}
	request := in.directory
	request.Path, request.Share, request.DryRun, request.Plain = args[0], args[1], in.options.DryRun, true
	plan, err := intake.Prepare(cmd.Context(), cfg, client, request)
	if err != nil {
		return nil, nil, err
	}
	if !f.json && slices.ContainsFunc(plan.Homes, func(h admin.Home) bool { return request.All || h.Shared && request.Share == "" || h.Shared && h.New }) {
		err = f.report(cmd, nil, func(w io.Writer) { printHomes(w, plan.Homes) })
	}
	return plan.Homes, plan.Run, err
}

func printHomes(w io.Writer, homes []admin.Home) {
	row(w, "FOLDER", "SHARE", "BUCKET", "NEW", "WRITE", "READ")
	for _, h := range homes {
		folder := cmp.Or(strings.TrimPrefix(h.Folder, "/"), "(files in no folder)")
		if !h.Shared {
			h.Share = "(not shared)"
		}
		row(w, folder, h.Share, h.Bucket, yesOrDash(h.New), namesOrDash(h.Write), namesOrDash(h.Read))
	}
	if slices.ContainsFunc(homes, func(h admin.Home) bool { return h.Shared && len(h.Write)+len(h.Read) == 0 }) {
		fmt.Fprintln(w, "\nA share without users opens only to admins in the console, and on this machine's mount.\n"+
			`To let someone in, add --write USER or --read USER to this command, or run "torpor share add NAME --write USER".`)
	} else if slices.ContainsFunc(homes, func(h admin.Home) bool { return !h.Shared }) {
		fmt.Fprintln(w, "\nTo make shares of these buckets, add --write USER or --read USER to this command.")
	}
	row(w)
}

// importProgress never steps back, as transfers that report out of turn would make it.
func importProgress(update func(step)) func(done, total int64) {
	var mu sync.Mutex
	var most int64
	return func(done, total int64) {
		mu.Lock()
		defer mu.Unlock()
		most = max(most, done)
		update(step{"Importing", most, total})
	}
}

func printImport(w io.Writer, r importer.Report) {
	updated, replaced, unchecked, copied := "METADATA OR TAGS UPDATED", "REPLACED", "CHECKED BY SIZE ONLY", "Copied"
	if r.DryRun {
		updated, replaced, unchecked, copied = "WOULD UPDATE METADATA OR TAGS", "WOULD REPLACE", "WOULD CHECK BY SIZE ONLY", "Would copy"
	}
	printImportList(w, updated, r.Updated)
	printImportList(w, replaced, r.Replaced)
	printImportList(w, unchecked, r.Unchecked)
	printImportList(w, "NOT COPIED", r.Failed)
	if r.Move != nil {
		printImportList(w, "NOT DELETED", r.Move.Kept)
	}
	printWarnings(w, r.Warnings)
	fmt.Fprintf(w, "%s: %d (%s). Already there: %d (%s). Not copied: %d.\n",
		copied, r.Copied.Objects, size(r.Copied.Bytes), r.Skipped.Objects, size(r.Skipped.Bytes), r.Failed.Count)
	if r.Move != nil {
		printMoves(w, r)
	}
	if r.Stopped != "" {
		fmt.Fprintln(w, "The import stopped early, and the rest is not counted.")
	}
}

func printImportList(w io.Writer, title string, list importer.List) {
	if list.Count == 0 {
		return
	}
	row(w, fmt.Sprintf("%s: %d", title, list.Count))
	// Names may be a thousand bytes long, so they are no column.
	for _, item := range list.Items {
		if row(w, "  "+printable(item.Name)); item.Reason != "" {
			row(w, "      "+printable(item.Reason))
		}
	}
	if more := list.Count - int64(len(list.Items)); more > 0 {
		row(w, fmt.Sprintf("  and %d more", more))
	}
	row(w)
}

func printMoves(w io.Writer, r importer.Report) {
	deleted := "Read back from the cold disks and deleted"
	if r.DryRun {
		deleted = "Would read back from the cold disks and delete"
	}
	fmt.Fprintf(w, "%s: %d files (%s). Not deleted: %d.\n", deleted, r.Move.Deleted.Objects, size(r.Move.Deleted.Bytes), r.Move.Kept.Count+r.Failed.Count)
}
