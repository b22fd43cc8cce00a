package ops

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/store"
	"torpor/internal/tools/doctor"
)

const (
	checklistFile    = "torpor.checklist"
	maxChecklistFile = 16 << 20
)

// checklist has what the status cannot tell of a new pool's steps.
type checklist struct {
	hot *hotfiles.Set

	mu   sync.Mutex
	kept keptChecklist
	// spinTest says what a running spin test is doing.
	spinTest string
}

type keptChecklist struct {
	Dismissed []string     `json:"dismissed"`
	Spins     []admin.Spin `json:"spins"`
}

func loadChecklist(hot *hotfiles.Set, log *slog.Logger) *checklist {
	c := &checklist{hot: hot}
	for path, content := range hot.Stored(checklistFile, maxChecklistFile) {
		var kept keptChecklist
		if err := json.Unmarshal(content, &kept); err != nil {
			log.Warn("a copy of the checklist is ignored", "disk", path, "reason", err)
			continue
		}
		c.kept = kept
		hot.Put(checklistFile, content)
		break
	}
	return c
}

func (c *checklist) change(edit func(*keptChecklist)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	edit(&c.kept)
	content, err := json.Marshal(c.kept)
	if err == nil && len(c.hot.Put(checklistFile, content)) == 0 {
		err = fault.Unavailable.Errorf("no hot disk takes the change, so a restart may undo it: are they full, or missing?")
	}
	return err
}

func (c *checklist) read() (kept keptChecklist, spinTest string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return keptChecklist{slices.Clone(c.kept.Dismissed), slices.Clone(c.kept.Spins)}, c.spinTest
}

func (c *checklist) say(doing string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.spinTest = doing
}

// forgetSpin is for a new disk at a path that another had.
func (c *checklist) forgetSpin(path string) {
	at := func(s admin.Spin) bool { return s.Disk == path }
	if kept, _ := c.read(); slices.ContainsFunc(kept.Spins, at) {
		_ = c.change(func(k *keptChecklist) { k.Spins = slices.DeleteFunc(k.Spins, at) }) // The hot disks catch up once they can.
	}
}

// Checklist wakes no disk.
func (b *Box) Checklist() admin.Checklist {
	kept, spinTest := b.Upkeep.checklist.read()
	list := admin.Checklist{Spins: []admin.Spin{}, SpinTest: spinTest}
	cold := b.Gate.Status()
	for _, d := range cold {
		// What one driver could do says nothing of another. A driver may be unknown until its disk is asked.
		if i := slices.IndexFunc(kept.Spins, func(s admin.Spin) bool {
			return s.Disk == d.Path && (s.Driver == d.Driver || s.Driver == "" || d.Driver == "auto")
		}); i >= 0 {
			list.Spins = append(list.Spins, kept.Spins[i])
		}
	}
	list.Steps = []admin.Step{alertStep(b.Alerts.List()), spinStep(list.Spins, len(cold)), b.copyStep()}
	for i, step := range list.Steps {
		list.Steps[i].Dismissed = slices.Contains(kept.Dismissed, step.Name)
	}
	return list
}

// Dismiss hides steps of the checklist, for every admin.
func (b *Box) Dismiss(d admin.Dismissal) (admin.Checklist, error) {
	all := []string{admin.StepAlerts, admin.StepSpin, admin.StepCopy}
	for _, name := range d.Steps {
		if !slices.Contains(all, name) {
			return admin.Checklist{}, fault.Invalid.Errorf("there is no step %q: name alerts, spin or copy", name)
		}
	}
	err := b.Upkeep.checklist.change(func(k *keptChecklist) {
		k.Dismissed = slices.DeleteFunc(all, func(name string) bool {
			if len(d.Steps) == 0 || slices.Contains(d.Steps, name) {
				return d.Undo
			}
			return !slices.Contains(k.Dismissed, name)
		})
	})
	return b.Checklist(), err
}

func alertStep(alerts admin.Alerts) admin.Step {
	step := admin.Step{Name: admin.StepAlerts}
	for _, c := range alerts.Channels {
		if alerts.LastDelivery(c.Name).Error == "" {
			return admin.Step{Name: admin.StepAlerts, Done: true, Detail: fmt.Sprintf("Alerts are sent to %s.", c.Name)}
		}
		step.Detail = fmt.Sprintf("The last alert did not reach %s.", c.Name)
	}
	return step
}

func spinStep(spins []admin.Spin, disks int) admin.Step {
	step := admin.Step{Name: admin.StepSpin}
	passed := len(slices.DeleteFunc(slices.Clone(spins), func(s admin.Spin) bool { return s.Result != doctor.Passed }))
	if step.Done = passed == disks; len(spins) > 0 {
		step.Detail = fmt.Sprintf("%d of %d disks have passed.", passed, disks)
	}
	if slices.ContainsFunc(spins, func(s admin.Spin) bool { return s.Driver == "simulated" }) {
		step.Detail += " They are simulated, so this says nothing about real disks."
	}
	return step
}

func (b *Box) copyStep() admin.Step {
	buckets, err := b.Store.Buckets()
	if err != nil {
		return admin.Step{Name: admin.StepCopy, Detail: "The shares can't be listed."}
	}
	copies, err := b.Replication.List()
	if err != nil {
		return admin.Step{Name: admin.StepCopy, Detail: "The state of the copies can't be read."}
	}
	uncopied := slices.DeleteFunc(buckets, func(bucket store.Bucket) bool {
		usage, err := b.Store.Usage(bucket.Name)
		return err == nil && usage.Objects == 0 || slices.ContainsFunc(copies, func(r admin.Replication) bool { return r.Bucket == bucket.Name })
	})
	return copyStep(copies, len(uncopied))
}

// copyStep is done if nothing that is stored lacks its copy. uncopied counts the buckets that have files and no target.
func copyStep(copies []admin.Replication, uncopied int) admin.Step {
	step := admin.Step{Name: admin.StepCopy}
	some := func(is func(admin.Replication) bool) bool { return slices.ContainsFunc(copies, is) }
	switch {
	case len(copies) == 0:
	case uncopied > 0:
		step.Detail = fmt.Sprintf("A copy is set up for %d of %d shares.", len(copies), len(copies)+uncopied)
	case some(func(r admin.Replication) bool { return r.Paused || !r.FailingSince.IsZero() || r.RefusedObjects > 0 }):
		step.Detail = "A copy is paused, or is failing."
	case some(func(r admin.Replication) bool { return !r.CaughtUp() }):
		step.Detail = "Some files have yet to be copied."
	default:
		step.Done, step.Detail = true, "Every file has a copy."
	}
	return step
}
