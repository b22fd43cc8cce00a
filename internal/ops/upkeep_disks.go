package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/pool"
	"torpor/spindown"
)

// A disk is listed in the config before the pool takes it in, and stays listed
// until the pool no longer needs it. So a crash at any point leaves a config that
// starts, and the same request finishes the work.

func (u *Upkeep) AddDisks(ctx context.Context, r admin.Addition) ([]string, error) {
	name := fmt.Sprintf("disk add %q", r.Paths)
	at := config.Place{Role: disk.Role(r.Role), Gear: r.Gear}
	if at.Role != disk.Hot && at.Gear == 0 {
		at.Gear = 1
		if slices.ContainsFunc(u.journal.Status().Disks, func(d pool.DiskStatus) bool { return d.Gear > 1 }) {
			return nil, fault.Conflict.Errorf(`the pool has several gears: choose one with --gear; "torpor status" lists them`)
		}
	}
	if r.Drive != "" {
		return u.addDrive(ctx, r, at)
	}
	for _, path := range r.Paths {
		if known, _ := u.placeOf(path); known == at && u.isEmptying(path) {
			u.jobs.callOff(removalName(path), fault.Conflict.Errorf("the removal of %s was called off, since the disk was added again", path))
		}
	}
	return runJob(ctx, u, "add", name+" as "+at.String(), r.Paths, func(ctx context.Context) ([]string, error) { return u.add(ctx, r.Paths, at, r.Consent) })
}

func (u *Upkeep) add(ctx context.Context, paths []string, at config.Place, consent admin.Consent) (warnings []string, err error) {
	err = u.dryRun(func(d *config.Draft) error {
		for _, path := range paths {
			if known, ok := u.placeOf(path); ok && known != at {
				return fmt.Errorf(`%s is %s already: for a new disk there, run "torpor disk replace"`, path, known)
			}
			if err := d.Add(path, at); err != nil {
				return err
			}
		}
		return nil
	})
	defer u.keepAwake(at.Role, paths...)()
	if err == nil {
		warnings, err = u.inspect(ctx, paths, at.Role, consent)
	}
	if err != nil {
		return nil, err
	}
	var members []string
	for _, path := range paths {
		if u.inService(ctx, path) {
			members = append(members, path)
		}
		err := u.addToPool(path,
			func(d *config.Draft) error { return d.Add(path, at) },
			func(d *config.Draft) error { return d.Remove(path) },
			func(dir disk.FS) error { return u.journal.AddDisk(ctx, dir, at.Role, at.Gear) })
		if err != nil {
			return nil, err
		}
	}
	if len(members) == len(paths) {
		return nil, fault.Conflict.Errorf("nothing was added, since the pool has %s already: name a new, empty disk", strings.Join(members, ", "))
	}
	for _, path := range members { // An interrupted request is repeated whole.
		warnings = append(warnings, path+" was not added, since the pool has it already")
	}
	return warnings, nil
}

func (u *Upkeep) ReplaceDisk(ctx context.Context, r admin.Replacement) ([]string, error) {
	if r.Drive != "" {
		return u.replaceByDrive(ctx, r)
	}
	name := fmt.Sprintf("disk replace %q %q", r.Old, r.New)
	return runJob(ctx, u, "replace", name, []string{r.Old, r.New}, func(ctx context.Context) ([]string, error) { return u.replace(ctx, r.Old, r.New, r.Consent) })
}

func (u *Upkeep) replace(ctx context.Context, old, path string, consent admin.Consent) (warnings []string, err error) {
	var at config.Place
	var swapped bool
	list := func(d *config.Draft) (err error) {
		if at, err = u.placeOfReplacement(d, old, path); err != nil {
			return err
		}
		_, oldListed := d.PlaceOf(old)
		_, newListed := d.PlaceOf(path)
		switch swapped = oldListed && !newListed && at.Role != disk.Hot; {
		case swapped:
			return d.Replace(old, path)
		case newListed:
			return nil
		}
		// A hot disk may have the only current journal until the new one has its copy.
		return d.Add(path, at)
	}
	unlist := func(d *config.Draft) error {
		if swapped {
			return d.Replace(path, old)
		}
		return d.Remove(path)
	}
	dropOld := func(d *config.Draft) error {
		if old == path {
			return nil
		}
		return d.Remove(old)
	}

	if err := u.dryRun(list, dropOld); err != nil {
		return nil, err
	}
	defer u.keepAwake(at.Role, path)()
	if warnings, err = u.inspect(ctx, []string{path}, at.Role, consent); err != nil {
		return nil, err
	}
	_, oldIsMember := u.placeOf(old)
	done := (old == path || !oldIsMember) && u.inService(ctx, path)
	if err := u.addToPool(path, list, unlist, func(dir disk.FS) error { return u.journal.ReplaceDisk(ctx, old, dir) }); err != nil {
		return nil, err
	}
	if at.Role == disk.Hot && old != path {
		u.leave(old)
	}
	if _, err = u.edit(dropOld); err == nil && done {
		return nil, fault.Conflict.Errorf(`nothing was replaced, since the disk at %s is in the pool and healthy. `+
			`To exchange it, mount an empty disk at another path, and run "torpor disk replace %[1]s NEW"`, path)
	}
	if err == nil && oldIsMember && u.statusOf(path).Health == pool.HealthOK {
		warnings = append(warnings, u.release(ctx, old)...)
	}
	return warnings, err
}

// placeOfReplacement goes by the new disk if the old one has left already.
func (u *Upkeep) placeOfReplacement(d *config.Draft, old, path string) (config.Place, error) {
	find := func(path string) (config.Place, bool) {
		if at, ok := u.placeOf(path); ok {
			return at, true
		}
		return d.PlaceOf(path)
	}
	at, oldKnown := find(old)
	there, newKnown := find(path)
	switch {
	case oldKnown && newKnown && at != there:
		return at, fmt.Errorf("%s is %s, and can't take the place of %s: name an empty disk", path, there, at)
	case oldKnown:
		return at, nil
	case newKnown:
		return there, nil
	}
	return at, fmt.Errorf(`%q is not one of the pool's disks: "torpor status" lists them`, old)
}

func (u *Upkeep) RemoveDisk(ctx context.Context, r admin.Removal) ([]string, error) {
	return runJob(ctx, u, "remove", removalName(r.Path), []string{r.Path}, func(ctx context.Context) ([]string, error) { return u.remove(ctx, r.Path) })
}

func (u *Upkeep) remove(ctx context.Context, path string) (warnings []string, err error) {
	var listed bool
	unlist := func(d *config.Draft) error {
		_, listed = d.PlaceOf(path)
		return d.Remove(path)
	}
	if err := u.dryRun(unlist); err != nil {
		return nil, err
	}
	at, member := u.placeOf(path)
	defer u.keepAwake(at.Role)()
	if at.Role == disk.Hot {
		label, _ := disk.ReadLabel(openDisk(u.cfg, path)) // It may be dead.
		u.hotRemovals.note(u.hot, path, label.Disk)
		defer func() {
			if err == nil || u.jobs.ctx.Err() == nil { // A failure has been told, and is not tried again.
				u.hotRemovals.forget(u.hot, path)
			}
		}()
	}
	switch {
	case member || slices.ContainsFunc(u.gate.Status(), func(d spindown.DiskPower) bool { return d.Path == path }):
		err := u.journal.RemoveListedDisk(ctx, path, func() error {
			_, err := u.edit(unlist)
			return err
		})
		if err != nil {
			return nil, cmp.Or(context.Cause(ctx), err)
		}
	case u.hasOurLabel(path):
		// Success would tell the user to unplug what may be a member under another name.
		return nil, fault.Conflict.Errorf(`%q has this pool's label, but the pool has no disk at that path: name the disk as "torpor status" lists it`, path)
	case !listed:
		warnings = []string{fmt.Sprintf("%q was not one of the pool's disks, so nothing has changed", path)}
	}
	if at.Role == disk.Hot {
		u.leave(path)
	}
	if _, err = u.edit(unlist); err == nil && member {
		warnings = u.release(ctx, path)
	}
	return warnings, err
}

// leave clears a hot disk of the server's own files.
func (u *Upkeep) leave(path string) {
	u.hot.Leave(path)
	_ = openDisk(u.cfg, path).Remove(unmountedFile) // Most disks have none.
}

// inService reports whether a disk is a healthy member with no change under way. It asks the disk, which may have just been exchanged.
func (u *Upkeep) inService(ctx context.Context, path string) bool {
	d := u.statusOf(path)
	if d.Health != pool.HealthOK || d.Emptying {
		return false
	}
	dir := openDisk(u.cfg, path)
	if d.Role != string(disk.Hot) {
		lease, err := u.gate.Acquire(ctx, path, changeReason)
		if err != nil {
			return false
		}
		defer lease.Release()
		dir = lease.FS()
	}
	_, err := disk.RereadLabel(dir)
	return err == nil
}

// keepAwake tells the gate of hot disks before they join, so that their devices
// are never spun down. The result tells it which disks the pool ended up with.
func (u *Upkeep) keepAwake(role disk.Role, joining ...string) (settle func()) {
	tell := func(hot ...string) {
		if role != disk.Hot {
			return
		}
		for _, d := range u.journal.Status().Disks {
			if disk.Role(d.Role) == disk.Hot {
				hot = append(hot, d.Path)
			}
		}
		u.gate.SetHot(hot)
	}
	tell(slices.Clip(joining)...)
	return func() { tell() }
}

func (u *Upkeep) hasOurLabel(path string) bool {
	label, err := disk.ReadLabel(openDisk(u.cfg, path))
	return err == nil && label.Pool.String() == u.journal.Status().PoolID
}

// addToPool lists a disk and has it join the pool. It takes the listing back if the disk did not join.
func (u *Upkeep) addToPool(path string, list, unlist change, join func(disk.FS) error) error {
	edited, err := u.edit(list)
	if err != nil {
		return fault.Conflict.Wrap(err)
	}
	began := time.Now()
	err = join(openDisk(u.cfg, path))
	if _, joined := u.placeOf(path); err != nil && !joined {
		if errors.Is(err, fs.ErrPermission) {
			err = fmt.Errorf(`%w: give the directory to the server's user, as with "sudo chown %d:%d %s"`, err, os.Geteuid(), os.Getegid(), ShellWord(path))
		}
		return errors.Join(err, u.undo(edited, unlist))
	}
	u.drives.Doubt(path, began)
	u.mounts.forget()
	u.checklist.forgetSpin(path)
	u.hot.Spread()
	return err
}

// placeOf is the pool's word on a path, whatever the config says.
func (u *Upkeep) placeOf(path string) (config.Place, bool) {
	d := u.statusOf(path)
	return config.Place{Role: disk.Role(d.Role), Gear: d.Gear}, d.Path != ""
}

func (u *Upkeep) statusOf(path string) pool.DiskStatus {
	for _, d := range u.journal.Status().Disks {
		if d.Path == path {
			return d
		}
	}
	return pool.DiskStatus{}
}
