package web

import "strings"

// adviseOn says how to keep a program off the cold disks. The kernel cuts a program's name at 15 bytes.
func adviseOn(program string) string {
	is := func(prefixes ...string) bool {
		for _, prefix := range prefixes {
			if strings.HasPrefix(program, prefix) {
				return true
			}
		}
		return false
	}
	switch {
	case program == "":
		return `Often smartd, udisks, or ext4 still initialising a new disk. "torpor doctor" on the server looks for these, and prints each fix.`
	case is("updatedb"):
		return "It indexes every disk daily for locate. Add the cold disks' mount points to PRUNEPATHS in /etc/updatedb.conf."
	case is("smartd", "smartctl"):
		return `Add "-n standby,q" to the disks' lines in smartd.conf, or "-n standby" to smartctl, so that sleeping disks are skipped.`
	case is("fstrim"):
		return "It visits every mounted disk weekly. Give the cold disks the option X-fstrim.notrim in /etc/fstab."
	case is("smbd", "nfsd"):
		return "The disks lie in a file share. Take them out of it: they hold only Torpor's packs."
	case is("tracker", "localsearch", "baloo"):
		return "It is a desktop's search index. Exclude the cold disks in its settings."
	}
	return "Exclude the cold disks' mount points in this program's settings. They hold only Torpor's packs, which it has no use for."
}
