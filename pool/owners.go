package pool

import (
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// OwnersFile names something on a cold disk that is neither Torpor's nor the filesystem's, and
// so has no parity. It is empty if there is nothing but empty directories.
func OwnersFile(dir disk.FS) (string, error) {
	names, err := dir.List(".")
	for _, name := range names {
		if strings.HasPrefix(name, "torpor.") || slices.Contains([]string{catalogue.Dir, packDir, parityDir, "lost+found", "aquota.user", "aquota.group"}, name) {
			continue
		}
		if inside, err := dir.List(name); err != nil || len(inside) > 0 {
			return name, nil //nolint:nilerr // A file cannot be listed.
		}
	}
	return "", err
}

// noteOwnersFiles stores whether a disk has files of its owner, so that the status can tell while it sleeps.
func (p *Pool) noteOwnersFiles(m *member, has bool) {
	var news bool
	if p.locked(func() { news = m.OwnersFiles != has }); !news || !p.work.TryAcquire(1) {
		return // While a change runs, it is left to the next check.
	}
	defer p.work.Release(1)
	var changes []catalogue.Change
	p.locked(func() {
		if slices.Contains(p.members(), m) {
			m.OwnersFiles = has
			changes = append(changes, m.change(m.id))
		}
	})
	if len(changes) > 0 && p.cfg.Log.Commit(changes) != nil {
		p.locked(func() { m.OwnersFiles = !has })
	}
}
