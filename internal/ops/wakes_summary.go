package ops

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/spindown"
)

func summariseWakes(log []spindown.Wake, since time.Time) admin.WakeSummary {
	if len(log) == spindown.MaxWakes && log[0].Time.After(since) {
		since = log[0].Time
	}
	causes, clients, keys, buckets, prefixes, programs := ranking{}, ranking{}, ranking{}, ranking{}, ranking{}, ranking{}
	summary := admin.WakeSummary{Since: since, Recent: []admin.Wake{}}
	for _, logged := range slices.Backward(log) {
		if logged.Time.Before(since) {
			continue
		}
		w := describeWake(logged)
		if summary.Total++; summary.Total <= maxRecentWakes {
			summary.Recent = append(summary.Recent, w)
		}
		causes.count(w.Cause, w.Time, admin.Pin{})
		if logged.Cause == spindown.CauseOutside {
			programs.count(w.Program, w.Time, admin.Pin{})
		}
		if w.Bucket == "" {
			continue
		}
		buckets.count(w.Bucket, w.Time, admin.Pin{Bucket: w.Bucket})
		folder := w.Folder()
		if folder.Prefix != "" {
			prefixes.count(folder.String(), w.Time, folder)
		}
		if client := w.Client(); client != "" {
			clients.count(client, w.Time, folder)
		}
		if w.KeyName != "" {
			keys.count(w.KeyName, w.Time, folder)
		}
	}
	summary.Causes, summary.Clients, summary.Keys = causes.top(), clients.top(), keys.top()
	summary.Buckets, summary.Prefixes, summary.Programs = buckets.top(), prefixes.top(), programs.top()
	for i, program := range summary.Programs {
		summary.Programs[i].Advice = adviseOn(program.Name)
	}
	return summary
}

// A ranking counts wakes by name. It is given the newest first.
type ranking map[string]*wakeCount

type wakeCount struct {
	admin.WakeRank
	byPin map[admin.Pin]int
}

func (r ranking) count(name string, at time.Time, remedy admin.Pin) {
	c := r[name]
	if c == nil {
		c = &wakeCount{admin.WakeRank{Name: name, Last: at}, map[admin.Pin]int{}}
		r[name] = c
	}
	c.Wakes++
	if c.byPin[remedy]++; c.byPin[remedy] > c.byPin[c.Pin] {
		c.Pin = remedy
	}
}

func (r ranking) top() []admin.WakeRank {
	ranks := make([]admin.WakeRank, 0, len(r))
	for _, c := range r {
		ranks = append(ranks, c.WakeRank)
	}
	slices.SortFunc(ranks, func(a, b admin.WakeRank) int {
		return cmp.Or(cmp.Compare(b.Wakes, a.Wakes), b.Last.Compare(a.Last), cmp.Compare(a.Name, b.Name))
	})
	return ranks[:min(len(ranks), maxWakeRanks)]
}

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
