package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/host/provision"
	"torpor/internal/tools/setup"
)

const defaultShare = "family"

// A setupRun is one run of the command.
type setupRun struct {
	*flags
	cmd *cobra.Command
	box *setup.Box

	request                            setup.Request
	admin, share                       string
	yes, dryRun, abandon, replaceSamba bool
	readPassword                       func() (string, error)
}

func setupCommand(f *flags) *cobra.Command {
	s := &setupRun{flags: f}
	s.cmd = &cobra.Command{
		Use:   "setup",
		Short: "Make a NAS of blank drives, or bring an existing pool back",
		Long: `Make a NAS of blank drives, or bring an existing pool back. Run it with sudo.

It lists the drives and proposes a layout, which you can change. Once you have
confirmed that, it formats and mounts the drives, makes the pool, the first admin
and the first share, turns on HTTPS, SMB and WebDAV for the local network, starts
the service, and prints the address to open. Every question and check comes before
the first change. If it is interrupted, run it again. Where there is a config
already, it changes nothing, unless the pool has no hot disk. Then it mounts one
that is plugged in, or else brings the pool back on new ones, and keeps the config.

SSDs become hot disks, which take new writes. With fewer than two, the system's
disk helps. The largest hard disk holds the parity, or the two largest of six or
more. Over twelve disks are split into gears.

Only blank drives are used, and those that you name with --erase. One that is in
use is never erased, and one of a Torpor pool only with --erase-pool.

If the drives hold a pool, as after a dead system disk, setup brings that back
with its users and shares, and formats nothing but a new hot disk.

A drive is named by its path, by a link in /dev/disk/by-id or by its serial. With
--drives, --hot, --data or --parity, no drive but those named is used. Without a
terminal nothing is changed unless you add --yes.`,
		Example: `  torpor setup
  torpor setup --dry-run
  torpor setup --yes --admin ann --password-file password.txt
  torpor setup --hot /dev/nvme1n1 --data /dev/sdb,/dev/sdc --parity WD-WX12D4 --erase /dev/sdb`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return s.run() },
	}
	set, r := s.cmd.Flags(), &s.request
	set.StringArrayVar(&r.Drives, "drives", nil, "choose only among these `DRIVES`")
	set.StringArrayVar(&r.Hot, "hot", nil, "the `DRIVES` that are always on; \"system\" is the system's disk")
	set.StringArrayVar(&r.Data, "data", nil, "the `DRIVES` that hold the files")
	set.StringArrayVar(&r.Parity, "parity", nil, "the `DRIVES` for parity: as many disks may die as are named here")
	set.StringArrayVar(&r.Skip, "skip", nil, "leave these `DRIVES` alone")
	set.StringArrayVar(&r.Erase, "erase", nil, "use these `DRIVES` although they are not blank, and destroy what they hold")
	set.StringVar(&r.ErasePool, "erase-pool", "", "use the drives of the pool with this `ID`, and destroy its files")
	set.BoolVar(&r.Force, "force", false, "bring a pool back even if more of its disks are missing than parity covers")
	set.StringVar(&r.Listen, "listen", "", "the `ADDRESS` of S3 (default \":9000\")")
	set.StringVar(&r.Console, "console", "", "the `ADDRESS` of the console (default \":9001\")")
	set.StringVar(&r.WebDAV, "webdav", "", "the `ADDRESS` of WebDAV (default \":9002\")")
	set.StringVar(&r.SMB, "smb", "", "the `ADDRESS` of SMB, or \"off\" (default \":445\")")
	set.StringVar(&s.admin, "admin", "", "the first admin's `NAME`")
	s.readPassword = passwordFlag(s.cmd)
	set.StringVar(&s.share, "share", "", "the first share's `NAME` (default \""+defaultShare+"\")")
	set.BoolVar(&s.replaceSamba, "replace-samba", false, "turn off the system's own Samba even if it has shares")
	set.BoolVar(&s.yes, "yes", false, "ask nothing, and carry out the plan")
	set.BoolVar(&s.dryRun, "dry-run", false, "show the drives and the plan, and change nothing")
	set.BoolVar(&s.abandon, "abandon", false, "drop the plan of a setup that was interrupted")
	set.BoolVar(&f.json, "json", false, "print JSON")
	s.cmd.MarkFlagsMutuallyExclusive("abandon", "dry-run")
	return s.cmd
}

func (s *setupRun) readFlags() error {
	r := &s.request
	for name, list := range map[string]*[]string{"drives": &r.Drives, "hot": &r.Hot, "data": &r.Data, "parity": &r.Parity, "skip": &r.Skip, "erase": &r.Erase} {
		var names []string
		for _, joined := range *list {
			for item := range strings.SplitSeq(joined, ",") {
				names = append(names, strings.TrimSpace(item))
			}
		}
		// A script's unset variable must not widen the choice to every blank drive.
		if *list = names; slices.Contains(names, "") {
			return fmt.Errorf("--%s has an empty name: join the drives with single commas, or leave the flag out", name)
		}
	}
	return refuseEmpty(s.cmd, "erase-pool", "listen", "console", "webdav", "smb", "admin", "share", "password-file")
}

func (s *setupRun) run() error {
	if err := s.readFlags(); err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		return errors.New(`only root can look at the drives: run "sudo torpor setup"`)
	}
	path, err := filepath.Abs(cmp.Or(s.config, config.InstalledPath))
	if err != nil {
		return err
	}
	ctx := s.cmd.Context()
	// What the pool would log of its disks, the plan and the result say.
	s.box = setup.ThisBox(provision.FromEnvironment(os.Getenv), path, slog.New(slog.DiscardHandler))

	plan, err := s.box.Unfinished()
	if err != nil {
		return err
	}
	if s.abandon {
		return s.dropPlan(plan)
	}
	if plan == nil {
		if result, err := s.box.Finished(ctx); err != nil || result != nil {
			return cmp.Or(err, s.reportResult(result))
		}
	}
	if plan, err = s.choosePlan(plan); err != nil || s.dryRun {
		return err
	}
	password, err := s.confirm(plan)
	if err != nil {
		return err
	}
	result, err := s.box.Apply(ctx, plan, password, func(step string) { row(s.cmd.ErrOrStderr(), step+"...") })
	if err != nil && ctx.Err() != nil {
		return errors.New("interrupted, so setup is unfinished: run it again to go on from here")
	}
	return cmp.Or(err, s.reportResult(result))
}

func (s *setupRun) reportResult(result *setup.Result) error {
	if result == nil {
		return nil
	}
	return s.report(s.cmd, result, func(w io.Writer) { printSetupResult(w, result) })
}

func (s *setupRun) dropPlan(plan *setup.Plan) error {
	if plan == nil {
		return errors.New("no setup is unfinished, so there is nothing to abandon")
	}
	if err := s.box.Abandon(s.cmd.Context(), plan); err != nil {
		return err
	}
	return s.report(s.cmd, map[string]bool{"abandoned": true}, func(w io.Writer) {
		fmt.Fprintln(w, `The plan is dropped. "sudo torpor setup" begins anew.`)
		if len(plan.Disable) > 0 {
			fmt.Fprintf(w, "To have the system's own Samba back, run \"sudo systemctl enable --now %s\".\n", strings.Join(plan.Disable, " "))
		}
	})
}

// choosePlan shows the unfinished plan, or else a new one, which the owner may change.
func (s *setupRun) choosePlan(unfinished *setup.Plan) (plan *setup.Plan, err error) {
	ctx := s.cmd.Context()
	var survey *setup.Survey
	_, stop := startProgress(s.cmd, "Looking at the drives")
	if plan = unfinished; plan != nil {
		survey, err = s.box.Resume(ctx, plan, s.request)
	} else {
		survey, err = s.box.Survey(ctx, s.request)
	}
	stop()
	switch {
	case err != nil:
		return nil, err
	case plan == nil && s.asks():
		return s.negotiate(survey)
	case plan == nil:
		plan, err = survey.Plan(s.request)
	}
	if err == nil {
		err = s.check(plan)
	}
	if err == nil {
		err = s.nameAdmin(plan)
	}
	// With --json, a run that goes on prints its result alone.
	if s.json && s.yes && !s.dryRun {
		return plan, err
	}
	return plan, cmp.Or(err, s.report(s.cmd, newSetupReport(survey, plan, err), func(w io.Writer) {
		printDrives(w, survey, plan)
		if plan != nil {
			printPlan(w, plan)
		}
		if s.dryRun && err == nil {
			fmt.Fprintln(w, "This was a dry run, and nothing was changed.")
		}
	}))
}

// nameAdmin takes the names from the flags. A run that is resumed may have made its admin already.
func (s *setupRun) nameAdmin(plan *setup.Plan) error {
	if plan.Admin != "" && (cmp.Or(s.admin, plan.Admin) != plan.Admin || cmp.Or(s.share, plan.Share) != plan.Share) {
		return fmt.Errorf("an unfinished setup makes the admin %s and the share %s: leave out --admin and --share to finish it", plan.Admin, plan.Share)
	}
	if plan.Admin = cmp.Or(plan.Admin, s.admin); plan.Admin == "" && !plan.NeedsAdmin {
		return nil
	}
	plan.Share = cmp.Or(plan.Share, s.share, defaultShare)
	if plan.Admin == "" {
		return account.CheckShareName(plan.Share)
	}
	return cmp.Or(account.CheckName(plan.Admin), account.CheckShareName(plan.Share))
}
