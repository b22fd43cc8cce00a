package pages

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
)

type overviewPage struct {
	admin.Status
	// Range is day, week or month.
	Range     string
	History   admin.History
	Timeline  timeline
	Charts    []trend
	Checklist checklistView
}

func (p *pages) overview(r *http.Request) (any, error) {
	page := overviewPage{Range: cmp.Or(r.URL.Query().Get("range"), "day")}
	var err error
	if page.Status, err = p.API.Status(r.Context()); err != nil {
		return nil, err
	}
	if page.History, err = p.API.History(r.Context(), page.Range); err != nil {
		return nil, err
	}
	if page.Checklist.Checklist, err = p.API.Checklist(r.Context()); err != nil {
		return nil, err
	}
	wakes, err := p.API.Wakes(r.Context())
	if err != nil {
		return nil, err
	}
	page.Timeline = newTimeline(page.History, page.Disks, wakes, viewerZone(r))
	page.Charts = trends(page.History, page.Status)
	return page, nil
}

// Period names the range.
func (o overviewPage) Period() string {
	return map[string]string{"day": "24 hours", "week": "7 days", "month": "30 days"}[o.Range]
}

// A verdict answers whether the data is safe. Tone is a class.
type verdict struct{ Tone, Title, Text string }

func (o overviewPage) Verdict() verdict {
	spare, out, ailing := o.spareDisks(), 0, false
	var unmounted, owners []string
	for _, d := range o.Disks {
		if d.Unmounted {
			unmounted = append(unmounted, d.Path)
		}
		if d.OwnersFiles {
			owners = append(owners, d.Path)
		}
		if d.Health != "ok" {
			out++
		}
		ailing = ailing || d.SMART != nil && slices.ContainsFunc(d.SMART.Warnings, func(w admin.HealthWarning) bool { return w.Critical })
	}
	text := "What is on the cold disks survives the loss of any " + diskCount(spare) + "."
	if spare <= 0 {
		text = "If one more cold disk fails, data may be lost."
	}
	if len(o.SharedDrives) > 0 {
		text = o.sharedDrives() + " So one more failure may lose data."
	}
	if out > 0 {
		text = fmt.Sprintf("%s of %d not in full service. %s", diskCount(out), len(o.Disks), text)
	}
	switch {
	case o.Health == "failed":
		return verdict{"bad", "The pool has failed", "Some data can't be read or written until the problems below are put right."}
	case o.DamagedStripes > 0:
		return verdict{"bad", "Some data is damaged beyond repair", "A scrub, on the Disks page, names the files."}
	case len(o.MassDeletions) > 0 && out == 0 && !ailing:
		return verdict{"warn", "Many files were deleted or overwritten", text}
	case len(o.Outages) > 0 && out == 0 && !ailing:
		return verdict{"warn", "File sharing is down", text}
	case o.Health != "ok" || spare <= 0 || ailing:
		return verdict{"warn", "Your data needs attention", text}
	case len(unmounted) > 0:
		return verdict{"warn", "A disk is not mounted", strings.TrimSpace("What belongs on " + strings.Join(unmounted, ", ") + " lies on another disk's filesystem. " + o.sharedDrives())}
	case o.Trial && len(owners) == 0:
		return verdict{"ok", "This trial pool is healthy", "Its disks are simulated in one folder, and would fail together. Try anything here, but keep your files elsewhere too."}
	case len(o.SharedDrives) > 0 && !o.Trial:
		return verdict{"warn", "Some disks share a drive", "The pool is healthy, but " + o.sharedDrives() + " That will do for a trial, but not for data that you care about."}
	case len(owners) > 0:
		return verdict{"warn", "Some of your files have no parity", "Your own files on " + strings.Join(owners, ", ") + " are not in the pool, and nothing protects them."}
	case o.Journal.Copies < 2 && o.Journal.PendingBytes > 0:
		return verdict{"warn", "Recent writes have only one copy", text}
	case o.Space.StoredBytes == 0:
		return verdict{"ok", "Ready for your data", text}
	}
	return verdict{"ok", "Your data is safe", text}
}

func (overviewPage) NoChannelText() string { return admin.NoChannelText }

// sharedDrives has a sentence for each group of disks that lie on one drive.
func (o overviewPage) sharedDrives() string {
	var sentences []string
	for _, group := range o.SharedDrives {
		sentences = append(sentences, strings.Join(group, ", ")+" lie on one drive, and would fail together.")
	}
	return strings.Join(sentences, " ")
}

func diskCount(n int) string {
	if n == 1 {
		return "1 disk"
	}
	return fmt.Sprintf("%d disks", n)
}

// spareDisks returns how many more disks the weakest gear can lose. One that lacks data or parity disks is not in use.
func (o overviewPage) spareDisks() int {
	type gear struct{ data, parity, out int }
	gears := map[int]gear{}
	for _, d := range o.ColdDisks() {
		g := gears[d.Gear]
		if d.Role == "parity" {
			g.parity++
		} else {
			g.data++
		}
		if d.Health != "ok" {
			g.out++
		}
		gears[d.Gear] = g
	}
	var spares []int
	for _, g := range gears {
		if g.data > 0 && g.parity > 0 {
			spares = append(spares, g.parity-g.out)
		}
	}
	if len(spares) == 0 {
		return 0
	}
	return slices.Min(spares)
}

func (o overviewPage) ColdDisks() []admin.Disk {
	return slices.DeleteFunc(slices.Clone(o.Disks), func(d admin.Disk) bool { return d.Role == "hot" })
}

// Asleep counts the cold disks that are in standby, and Spinning those known not to be. A disk that is down is neither.
func (o overviewPage) Asleep() int { return o.inPower("standby") }
func (o overviewPage) Spinning() int {
	return o.inPower("active", "idle", "low-power", "spinning-up")
}

func (o overviewPage) inPower(states ...string) int {
	return len(slices.DeleteFunc(o.ColdDisks(), func(d admin.Disk) bool {
		return diskView{Disk: d}.IsDown() || !slices.Contains(states, d.Power)
	}))
}

func (o overviewPage) Capacity() int64 { return o.Space.StoredBytes + o.Space.Available() }

func (o overviewPage) IsNearlyFull() bool { return o.Space.Available() < o.Capacity()/10 }

func (o overviewPage) SavedKWh() float64 { return o.History.AlwaysOnKWh - o.History.KWh }

// YearlyKWh is 0 until there is half a day to go by.
func (o overviewPage) YearlyKWh() float64 {
	if o.History.Seconds < (12 * time.Hour).Seconds() {
		return 0
	}
	return max(o.SavedKWh(), 0) * (365 * 24 * time.Hour).Seconds() / o.History.Seconds
}

// Worth is empty unless a price and a currency are set: a bare number would tell nothing.
func (o overviewPage) Worth(kWh float64) string {
	if o.Energy.PricePerKWh == 0 || o.Energy.Currency == "" {
		return ""
	}
	money, decimals := kWh*o.Energy.PricePerKWh, 2
	if money >= 10 {
		decimals = 0
	}
	return fmt.Sprintf("%.*f\u00a0%s", decimals, money, o.Energy.Currency)
}

// IsYoung reports whether most of the range is unknown, as it is for a new pool.
func (o overviewPage) IsYoung() bool {
	return o.History.Seconds < o.History.To.Sub(o.History.From).Seconds()/2
}

// IsOlder reports whether the pool's energy has been counted for longer than the range.
func (o overviewPage) IsOlder() bool { return o.Energy.Since.Before(o.History.From) }
