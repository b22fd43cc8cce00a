package ops

import (
	"slices"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/internal/host/topology"
	"torpor/pool"
)

// checkConsent refuses a new disk that is unlikely to be what the user means, unless the user has allowed
// that. real is its path without links. It reports whether nothing is mounted there, where something should be.
func (u *Upkeep) checkConsent(dir disk.FS, real string, role disk.Role, consent admin.Consent) (unmounted bool, err error) {
	layout, err := topology.Machine{}.Layout(nil)
	if err != nil {
		return false, fault.Conflict.Errorf("cannot tell whether a disk is mounted at %s: %w", dir.Path(), err)
	}
	var disks []admin.Disk
	for _, d := range u.journal.Status().Disks {
		disks = append(disks, admin.Disk{Path: d.Path, Role: d.Role, Health: d.Health})
	}
	others := slices.DeleteFunc(slices.Clone(disks), func(d admin.Disk) bool { return d.Path == dir.Path() })
	if _, err := disk.ReadLabel(dir); err == nil {
		return false, nil // It has joined already, or is the pool's to refuse.
	}
	unmounted = isUnmounted(layout, real, others) && !IsTrial(u.cfg) && !isPlain(layout, disks)
	if unmounted && !consent.AllowUnmounted {
		return false, fault.Conflict.Errorf("no disk of its own is mounted at %s, so its data would go to the filesystem around it: "+
			"name a blank drive, mount the disk there, or allow an unmounted directory (--allow-unmounted)", dir.Path())
	}
	if role == disk.Hot || consent.AllowFiles {
		return unmounted, nil
	}
	// The pool explains a directory that cannot be listed.
	if name, _ := pool.OwnersFile(dir); name != "" {
		return false, fault.Conflict.Errorf("%s has files of yours, such as %q. They would not join the pool, and would get no parity: "+
			"bring them in first with \"torpor import --move\", or allow files on the disk (--allow-files)", dir.Path(), name)
	}
	return unmounted, nil
}
