package ops

import (
	"bytes"

	"torpor/internal/config"
	"torpor/internal/fault"
)

// A change is made to the config file as it is at the time, which keeps what
// the user has edited since the start.
type change func(*config.Draft) error

// A revision is the config before and after some changes.
type revision struct{ before, after *config.Draft }

func (r revision) isEmpty() bool { return bytes.Equal(r.before.Text(), r.after.Text()) }

func revise(path string, changes ...change) (revision, error) {
	before, err := config.Edit(path)
	if err != nil {
		return revision{}, err
	}
	after := *before
	for _, change := range changes {
		if err := change(&after); err != nil {
			return revision{}, err
		}
	}
	return revision{before, &after}, nil
}

// dryRun refuses changes that could not be made or saved, before any work depends on them.
func (u *Upkeep) dryRun(changes ...change) error {
	u.editing.Lock()
	defer u.editing.Unlock()
	r, err := revise(u.cfg.Path, changes...)
	if err == nil && !r.isEmpty() {
		// Only a real save finds every obstacle, such as a file that is a mount point.
		err = r.before.Save()
	}
	if err != nil {
		return fault.Conflict.Wrap(err)
	}
	return nil
}

func (u *Upkeep) edit(c change) (revision, error) {
	u.editing.Lock()
	defer u.editing.Unlock()
	r, err := revise(u.cfg.Path, c)
	if err != nil || r.isEmpty() {
		return r, err
	}
	return r, r.after.Save()
}

// undo restores the text from before a revision, or applies its inverse if the file has changed since.
func (u *Upkeep) undo(r revision, inverse change) error {
	if r.isEmpty() {
		return nil
	}
	_, err := u.edit(func(d *config.Draft) error {
		if !bytes.Equal(d.Text(), r.after.Text()) {
			return inverse(d)
		}
		*d = *r.before
		return nil
	})
	return err
}
