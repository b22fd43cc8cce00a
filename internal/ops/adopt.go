package ops

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/offload"
	"torpor/pool"
)

// Adoption describes the config that was written for an existing pool.
type Adoption struct {
	Path   string `json:"config"`
	PoolID string `json:"pool_id"`
	// NeedsRecovery says that no hot disk has the pool's label.
	NeedsRecovery bool           `json:"needs_recovery"`
	Warnings      []string       `json:"warnings"`
	Config        *config.Config `json:"-"`
}

// candidate is a directory that the user named.
type candidate struct {
	disk.FS
	namedHot bool
	// label is zero if problem is not nil.
	label   disk.Label
	problem error
}

// Adopt writes, at path, the config of the pool whose disks are named in layout
// and in more. It only reads the disks. It returns nil if there is no pool to adopt.
func Adopt(path string, layout config.Layout, more []string, force bool) (*Adoption, error) {
	hot, others, err := layout.Paths(more)
	if err != nil {
		return nil, err
	}
	all := make([]*candidate, len(hot)+len(others))
	for i, dir := range slices.Concat(hot, others) {
		all[i] = &candidate{FS: disk.Dir(dir), namedHot: i < len(hot)}
	}
	// The disks spin up together.
	_ = disk.Each(false, all, func(c *candidate) error {
		c.label, c.problem = disk.ReadLabel(c)
		return nil
	})
	labelled := where(all, func(c *candidate) bool { return c.problem == nil })
	pending := offload.PendingPool(dirsOf(all[:len(hot)]))
	switch {
	case !slices.ContainsFunc(labelled, func(c *candidate) bool { return !pool.IsUnused(c, pending) }):
		return nil, nil // They are blank, or are what an interrupted Init left.
	case exists(path) && len(more) > 0:
		return nil, fmt.Errorf("%s exists, and is left as it is: name a new file with --config", path)
	case exists(path):
		return nil, nil
	}
	if err := checkOnePool(all, labelled); err != nil {
		return nil, err
	}
	a := &Adoption{PoolID: labelled[0].label.Pool.String(), Warnings: []string{}}
	gears, err := a.findGears(all, labelled, force)
	if err != nil {
		return nil, err
	}
	if hot, err = a.findHot(all); err != nil {
		return nil, err
	}
	draft, err := config.NewOf(path, hot, gears, layout)
	if err != nil {
		return nil, err
	}
	if _, err := draft.Create(); err != nil {
		return nil, err
	}
	a.Path, a.Config = draft.Path, draft.Config
	// The service must own its config, to keep the lists of disks current.
	return a, AsService(a.Config, nil, func() error { return nil })
}

func (a *Adoption) warn(format string, args ...any) {
	a.Warnings = append(a.Warnings, fmt.Sprintf(format, args...))
}

func checkOnePool(all, labelled []*candidate) error {
	if newer := where(all, func(c *candidate) bool { return errors.Is(c.problem, disk.ErrNewerFormat) }); len(newer) > 0 {
		return newer[0].problem
	}
	var pools []string
	for i, c := range labelled {
		if twins := where(labelled[:i], func(o *candidate) bool { return o.label == c.label }); len(twins) > 0 {
			return fmt.Errorf("%s has the same label as %s: is one disk mounted twice, or a copy of the other? Name only one of them", c.Path(), twins[0].Path())
		}
		if same := where(labelled, func(o *candidate) bool { return o.label.Pool == c.label.Pool }); same[0] == c {
			pools = append(pools, fmt.Sprintf("pool %s has %s", c.label.Pool, strings.Join(pathsOf(same), ", ")))
		}
	}
	if len(pools) > 1 {
		return fmt.Errorf("the disks belong to different pools, so no config is written: %s. Name the disks of one pool", strings.Join(pools, "; "))
	}
	return nil
}

// findGears goes by the newest catalogue, which also knows the disks that are missing or retired.
func (a *Adoption) findGears(all, labelled []*candidate, force bool) (gears []pool.GearPaths, err error) {
	var places []pool.Place
	chain, _, _, err := catalogue.NewestComplete(dirsOf(labelled))
	if err == nil {
		places, err = pool.Places(chain, dirsOf(labelled))
	}
	if err != nil {
		return nil, fmt.Errorf("%s belongs to pool %s, whose catalogue can't be read: %w; name more of its disks", labelled[0].Path(), a.PoolID, err)
	}
	paths := map[disk.ID]string{}
	for _, c := range labelled {
		paths[c.label.Disk] = c.Path()
		if c.label.Role != disk.Hot && !slices.ContainsFunc(places, func(p pool.Place) bool { return p.Disk == c.label.Disk }) {
			a.warn("%s was replaced or removed, and is left out", c.Path())
		}
	}
	present := func(id disk.ID) bool { return paths[id] != "" }
	missing := where(places, func(p pool.Place) bool { return !present(p.Disk) })
	if pool.BeyondParity(places, present) && !force {
		var names []string
		for _, p := range missing {
			names = append(names, describePlace(p))
		}
		return nil, fmt.Errorf("%s already belongs to pool %s, of which more disks are missing than parity covers: %s.\n"+
			"Mount and name them, or add --force to write that pool's config without them. A new pool needs empty directories",
			strings.Join(pathsOf(labelled), ", "), a.PoolID, strings.Join(names, "; "))
	}
	if err := a.placeMissing(missing, all, paths); err != nil {
		return nil, err
	}
	for _, p := range places {
		gears = append(gears, make([]pool.GearPaths, p.Gear-len(gears))...)
		switch gear := &gears[p.Gear-1]; {
		case paths[p.Disk] == "":
		case p.Role == disk.Parity:
			gear.Parity = append(gear.Parity, paths[p.Disk])
		default:
			gear.Data = append(gear.Data, paths[p.Disk])
		}
	}
	return gears, nil
}

// placeMissing gives each missing disk a path: a named directory that has no label, or else
// the one where it was last seen. A wrong guess does no harm, since a server goes by labels.
func (a *Adoption) placeMissing(missing []pool.Place, all []*candidate, paths map[disk.ID]string) error {
	vacant := pathsOf(where(all, func(c *candidate) bool { return c.problem != nil && !c.namedHot }))
	for _, p := range missing {
		if i := slices.Index(vacant, p.Path); i >= 0 {
			paths[p.Disk], vacant = p.Path, slices.Delete(vacant, i, i+1)
		}
	}
	taken := pathsOf(all)
	for _, p := range missing {
		switch {
		case paths[p.Disk] != "":
		case len(vacant) > 0:
			paths[p.Disk], vacant = vacant[0], vacant[1:]
		case !slices.ContainsFunc(taken, func(other string) bool { return config.CheckApart(p.Path, other) != nil }):
			paths[p.Disk], taken = p.Path, append(taken, p.Path)
		default:
			a.warn("%s is missing, and another disk has its path: mount it elsewhere, and list it under its gear", describePlace(p))
			continue
		}
		a.warn(`%s is missing: mount it at %s, or put a new disk there and run "torpor disk replace %[2]s"`, describePlace(p), paths[p.Disk])
	}
	if len(vacant) > 0 {
		return fmt.Errorf(`pool %s lacks no cold disk to take the place of %s, where there is no Torpor label: `+
			`name a hot disk with --hot, and add a new disk later with "torpor disk add". A new pool needs empty directories`, a.PoolID, strings.Join(vacant, ", "))
	}
	return nil
}

func describePlace(p pool.Place) string {
	return fmt.Sprintf("the %s disk of gear %d last seen at %s", p.Role, p.Gear, p.Path)
}

// findHot takes the disks whose labels say so, and those without a label that were named as hot.
func (a *Adoption) findHot(all []*candidate) ([]string, error) {
	hot := where(all, func(c *candidate) bool { return c.label.Role == disk.Hot || c.problem != nil && c.namedHot })
	if len(hot) == 0 {
		return nil, fmt.Errorf(`none of the disks is a hot disk of pool %s: name those too. If they are lost, name empty ones with --hot, and then run "torpor recover"`, a.PoolID)
	}
	ours := where(hot, func(c *candidate) bool { return c.problem == nil })
	a.NeedsRecovery = len(ours) == 0
	for _, c := range hot {
		// With no label on any of them, the remedy is a recovery and not a replacement.
		if c.problem != nil && (!a.NeedsRecovery || !errors.Is(c.problem, disk.ErrNoLabel)) {
			a.warn("%v", c.problem)
		}
	}
	if absent := offload.AbsentCopies(dirsOf(ours)); absent > len(hot)-len(ours) {
		a.warn("the journal has a copy on a hot disk that was not named: add it to the config's [hot] disks before you start the server, since it may have the latest writes")
	}
	return pathsOf(hot), nil
}

// explainInit points away from Init if the config's cold disks are a pool.
func explainInit(cfg *config.Config, err error) error {
	var id disk.ID
	for _, dir := range openDisks(cfg, cfg.Cold()) {
		label, labelErr := disk.ReadLabel(dir)
		if labelErr != nil || id != 0 && label.Pool != id {
			return err
		}
		id = label.Pool
	}
	if id == 0 {
		return err
	}
	return fmt.Errorf(`the disks in %s are a pool already (%s), and are left as they are: start it with "%s", or if every hot disk is lost, run "%s"`,
		cfg.Path, id, StartLine(cfg), CommandLine("recover", cfg))
}

func where[T any](all []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !keep(item) })
}

func dirsOf(candidates []*candidate) (dirs []disk.FS) {
	for _, c := range candidates {
		dirs = append(dirs, c.FS)
	}
	return dirs
}

func pathsOf(candidates []*candidate) (paths []string) {
	for _, c := range candidates {
		paths = append(paths, c.Path())
	}
	return paths
}
