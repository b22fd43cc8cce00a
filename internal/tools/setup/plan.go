package setup

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"torpor/internal/disk"
	"torpor/internal/host/provision"
)

// A Plan is all that setup is to do. It is stored before the first change, and deleted after the last. It has no password.
type Plan struct {
	Version int `json:"version"`
	// Pool is the ID of the pool that is brought back, or empty for a new one.
	Pool    string    `json:"pool_id,omitempty"`
	Members []*Member `json:"disks"`
	// LeftOut says, by node, why each of the other drives is not used.
	LeftOut map[string]string `json:"left_out"`
	// Outlook has only the hot disks' sizes for a pool that is brought back.
	Outlook
	Warnings []string `json:"warnings"`

	ErasePool string `json:"erase_pool,omitempty"`
	// Recover says that the pool has lost every hot disk.
	Recover bool `json:"recover,omitempty"`
	Force   bool `json:"force,omitempty"`
	// Keeps says that the pool has its config still, of which only the disks are changed.
	Keeps bool `json:"keeps_config,omitempty"`
	// NeedsAdmin says that the pool is known to have no user.
	NeedsAdmin bool `json:"needs_admin"`
	// Admin and Share are made only if the pool has no user.
	Admin string `json:"admin,omitempty"`
	Share string `json:"share,omitempty"`

	Config string `json:"config"`
	Addresses
	Mount string `json:"mount,omitempty"`
	// Disable has the units of the system's own Samba, which would take SMB's port.
	Disable []string `json:"disable,omitempty"`
	// Service says that the package's service is to run the pool.
	Service bool `json:"service"`

	// Made is set once only the service's start is left.
	Made *Result `json:"made,omitempty"`
	// resumed says that the plan is stored.
	resumed bool
}

const planVersion = 1

// A Member is a disk of the pool. One without a Node is a directory on the system's disk, or is Listed.
type Member struct {
	Role   disk.Role `json:"role"`
	Gear   int       `json:"gear,omitempty"`
	Node   string    `json:"node,omitempty"`
	Model  string    `json:"model,omitempty"`
	Serial string    `json:"serial,omitempty"`
	ID     string    `json:"id,omitempty"`
	Size   int64     `json:"size_bytes"`

	// Erase is what the owner has agreed to destroy, until it is gone.
	Erase []provision.Content `json:"erase,omitempty"`
	// Format is set until the drive has its filesystem. Name is stored before that is made, so as to know it again.
	Format bool   `json:"format"`
	Name   string `json:"name,omitempty"`
	// UUID is the filesystem's, and Within the disk's directory in it.
	UUID   string `json:"uuid,omitempty"`
	Within string `json:"within,omitempty"`
	Dir    string `json:"dir,omitempty"`
	// Listed marks a cold disk that is where a config that is kept has it.
	Listed bool `json:"listed,omitempty"`
	// Joins marks a new hot disk of a pool that still has another.
	Joins bool `json:"joins,omitempty"`
}

func newMember(d provision.Drive, role disk.Role, gear int) *Member {
	return &Member{Role: role, Gear: gear, Node: d.Node, Model: d.Model, Serial: d.Serial, ID: d.ID, Size: d.Size}
}

func (m *Member) String() string {
	if m.Node == "" {
		return m.Dir
	}
	return provision.Drive{Node: m.Node, Model: m.Model, Serial: m.Serial, Size: m.Size}.String()
}

// ToFormat lists the drives that have yet to be formatted.
func (p *Plan) ToFormat() []*Member {
	members, _ := partition(p.Members, func(m *Member) bool { return m.Format })
	return members
}

// Resumed reports whether an earlier run made the plan.
func (p *Plan) Resumed() bool { return p.resumed }

// WantsPassword reports whether the admin has yet to be made.
func (p *Plan) WantsPassword() bool { return p.Made == nil && (p.NeedsAdmin || p.Admin != "") }

func (p *Plan) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

// offer sorts the drives by what a request allows.
type offer struct {
	// free may be formatted, and have no role yet.
	free []provision.Drive
	// chosen may be formatted too.
	chosen Choice
	// pooled hold a pool's disks.
	pooled []*Drive
	// refused were named to be used, and may not be formatted.
	refused []*Drive
	leftOut map[string]string
}

// Plan brings back the pool that the drives hold, or else proposes a new one. It looks at nothing but the survey.
func (s *Survey) Plan(r Request) (*Plan, error) {
	o, err := s.offer(r)
	if err != nil {
		return nil, err
	}
	p := &Plan{Version: planVersion, LeftOut: o.leftOut, Warnings: []string{}, ErasePool: r.ErasePool, Force: r.Force, Addresses: r.or(defaultAddresses)}
	if err := p.check(); err != nil {
		return nil, err
	}
	switch {
	case s.config != nil:
		err = s.planKept(p, r, o)
	case len(o.pooled) > 0:
		var id disk.ID
		if id, err = onePool(o.pooled); err == nil {
			err = s.planReturn(p, o, id)
		}
	default:
		err = s.planNew(p, o)
	}
	if err != nil {
		return nil, err
	}
	for _, d := range s.Drives {
		if slices.ContainsFunc(p.Members, func(m *Member) bool { return m.Node == d.Node }) {
			delete(p.LeftOut, d.Node)
		} else {
			p.LeftOut[d.Node] = cmp.Or(p.LeftOut[d.Node], "a spare")
		}
	}
	return p, nil
}

func (s *Survey) offer(r Request) (offer, error) {
	o := offer{leftOut: map[string]string{}, chosen: Choice{System: slices.Contains(r.Hot, System)}}
	var lists [6][]*Drive
	for i, names := range [][]string{withoutSystem(r.Hot), r.Data, r.Parity, r.Skip, r.Erase, r.Drives} {
		var err error
		if lists[i], err = s.findAll(names); err != nil {
			return o, err
		}
	}
	hot, data, parity, skip, erase := lists[0], lists[1], lists[2], lists[3], lists[4]
	cast := slices.Concat(hot, data, parity, skip)
	for i, d := range cast {
		if slices.Contains(cast[:i], d) {
			return o, fmt.Errorf("%s is named twice: give each drive one role", d)
		}
	}
	var poolSeen bool
	for _, d := range s.Drives {
		doomed := slices.ContainsFunc(d.labels, func(l *labelled) bool { return l.Pool.String() == r.ErasePool })
		poolSeen = poolSeen || doomed
		if slices.Contains(skip, d) {
			o.leftOut[d.Node] = "skipped"
			continue
		}
		if doomed = doomed || slices.Contains(erase, d); doomed {
			if err := d.checkErasable(r.ErasePool); err != nil {
				return o, err
			}
		}
		switch {
		case !doomed && len(d.labels) > 0:
			o.pooled = append(o.pooled, d)
		case !doomed && !d.Blank():
			o.leftOut[d.Node] = cmp.Or(d.InUse, "not blank")
			if slices.Contains(cast, d) || slices.Contains(lists[5], d) {
				o.refused = append(o.refused, d)
			}
		case slices.Contains(hot, d):
			o.chosen.Hot = append(o.chosen.Hot, d.Drive)
		case slices.Contains(data, d):
			o.chosen.Data = append(o.chosen.Data, d.Drive)
		case slices.Contains(parity, d):
			o.chosen.Parity = append(o.chosen.Parity, d.Drive)
		default:
			o.free = append(o.free, d.Drive)
		}
	}
	if r.ErasePool != "" && !poolSeen {
		return o, fmt.Errorf(`no drive belongs to pool %q: "torpor setup --dry-run" shows each drive's pool`, r.ErasePool)
	}
	return o, nil
}

func (o offer) refusal() error {
	if len(o.refused) == 0 {
		return nil
	}
	d := o.refused[0]
	if d.InUse != "" {
		return fmt.Errorf("%s can't be used: %s. Choose another drive", d, d.InUse)
	}
	if err := d.checkErasable(""); err != nil {
		return err
	}
	return fmt.Errorf("%s is not blank: it holds %s. Choose another drive, or destroy what it holds with --erase %s", d, d.Holds(), d.Node)
}

func (s *Survey) planNew(p *Plan, o offer) error {
	if err := o.refusal(); err != nil {
		return err
	}
	layout, err := Propose(o.free, o.chosen, s.systemFree)
	if err != nil {
		return s.explain(err)
	}
	var warnings []string
	p.Outlook, warnings = layout.Outlook()
	p.NeedsAdmin, p.Warnings = true, append(p.Warnings, warnings...)
	p.take(layout, s.systemDir)
	return nil
}

func (p *Plan) take(layout Layout, systemDir string) {
	p.Members = append(p.Members, layout.members(systemDir)...)
	maps.Copy(p.LeftOut, layout.LeftOut)
}

// Erasable lists the nodes of the drives that could be used if r named them to be erased.
func (s *Survey) Erasable(r Request) (nodes []string) {
	named, _ := s.findAll(slices.Concat(r.Erase, r.Skip)) // Plan refuses a name that is not found.
	for _, d := range s.Drives {
		if !d.Blank() && d.checkErasable("") == nil && !slices.Contains(named, d) {
			nodes = append(nodes, d.Node)
		}
	}
	return nodes
}

// explain adds the remedy for having too few drives.
func (s *Survey) explain(err error) error {
	if !errors.Is(err, errTooFew) {
		return err
	}
	erasable := s.Erasable(Request{})
	var notes string
	for _, d := range s.Drives {
		if d.doubt != nil && len(d.labels) == 0 {
			notes += fmt.Sprintf(".\n%s may be a pool's disk, but shows no label of one: %v", d, d.doubt)
		} else if slices.ContainsFunc(d.Contents, func(c provision.Content) bool { return c.Type == "crypto_LUKS" || c.Type == "LVM2_member" }) && d.InUse == "" {
			notes += ".\n" + fmt.Sprintf(`%s can't be looked into. If it is a pool's, mount that pool's disks and run "torpor init DIR..."`, d)
		}
	}
	if len(erasable) == 0 {
		return fmt.Errorf("%w: plug in more%s", err, notes)
	}
	return fmt.Errorf("%w: plug in more, or name those of %s whose contents may be destroyed, with --erase%s", err, strings.Join(erasable, ", "), notes)
}
