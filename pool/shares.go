package pool

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"syscall"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
)

const (
	// shareFile has a cold disk's shares of the master key, newest first.
	shareFile = "torpor.share"
	// maxShares bounds those that gather while a disk is away through many changes of layout.
	maxShares = 32
	// holdingsKey holds what each cold disk is known to have, so that nothing needs to wake it to ask.
	holdingsKey = "k"
)

// holding is what a cold disk has of the pool's secrets.
type holding struct {
	// Split is that of its newest share, and Earlier says that it has other shares too.
	Split   uint64 `cbor:"1,keyasint,omitempty"`
	Earlier bool   `cbor:"2,keyasint,omitempty"`
	// Sealed says that none of its files has a secret in the clear.
	Sealed bool `cbor:"3,keyasint,omitempty"`
}

type holdings map[disk.ID]holding

func (h holdings) change() catalogue.Change {
	return catalogue.Change{Key: []byte(holdingsKey), Value: catalogue.Marshal(h)}
}

func (p *Pool) loadHoldings(r catalogue.Reader) error {
	return catalogue.Load(r, []byte(holdingsKey), &p.holdings)
}

// noteHoldings commits what has become of some disks, and forgets those that have left.
func (p *Pool) noteHoldings(changed holdings) error {
	if len(changed) == 0 {
		return nil
	}
	next := holdings{}
	p.locked(func() {
		for _, m := range p.members() {
			next[m.id] = p.holdings[m.id]
		}
	})
	maps.Copy(next, changed)
	err := p.cfg.Log.Commit([]catalogue.Change{next.change()})
	if err == nil {
		p.locked(func() { p.holdings = next })
	}
	return err
}

// threshold is how many shares give the key back: as many disks as the smallest
// gear needs for its data, but never one. left is how many the worst loss that parity covers leaves.
func (p *Pool) threshold() (need, left int) {
	need = maxColumns
	for _, g := range p.gears {
		columns := len(g.withRole(disk.Data))
		if left += columns; columns > 0 && columns < len(g.members) {
			need = min(need, columns)
		}
	}
	return max(2, min(need, left)), left
}

// split follows from the set of disks, so the shares of one that has left fit no later split.
// It is the zero Split while the key is lost.
func (p *Pool) split(key *crypt.MasterKey) crypt.Split {
	if key == nil {
		return crypt.Split{}
	}
	var holders []uint64
	for _, m := range p.members() {
		holders = append(holders, uint64(m.id))
	}
	need, _ := p.threshold()
	return key.SplitAmong(holders, need)
}

// arrears are the disks whose holding is not as it should be.
type arrears struct {
	key   *crypt.MasterKey
	split crypt.Split
	// lacking have no share of the split, and unsealed may have secrets in the clear.
	lacking, unsealed []*member
	// outdated have shares that may go, since every disk has its new one.
	outdated []*member
}

func (p *Pool) arrears() arrears {
	a := arrears{key: p.cfg.Log.MasterKey()}
	a.split = p.split(a.key)
	members := p.members()
	a.unsealed = filter(members, func(m *member) bool { return !p.holdings[m.id].Sealed })
	if a.key != nil {
		if a.lacking = filter(members, func(m *member) bool { return p.holdings[m.id].Split != a.split.ID }); len(a.lacking) == 0 {
			a.outdated = filter(members, func(m *member) bool { return p.holdings[m.id].Earlier })
		}
	}
	return a
}

// dueArrears returns those that a publish can settle.
func (p *Pool) dueArrears() (a arrears) {
	chain, _ := p.cfg.Log.Catalogue()
	p.locked(func() {
		a = p.arrears()
		a.lacking, a.outdated = filter(a.lacking, (*member).writable), filter(a.outdated, (*member).writable)
		a.unsealed = filter(a.unsealed, func(m *member) bool { return m.writable() && chain.Sealed() })
	})
	return a
}

func (a arrears) members() []*member { return slices.Concat(a.lacking, a.unsealed, a.outdated) }

// publish is publishCatalogue, and settles the arrears. Shares go first, since the
// catalogue may depend on them. Old shares go last, when the new ones are all durable.
func (s *session) publish(widely bool) error {
	p := s.p
	a := p.dueArrears()
	if err := s.giveShares(a, a.lacking, true); err != nil {
		return err
	}
	if err := s.publishCatalogue(widely); err != nil {
		return err
	}
	if err := s.sealDisks(p.dueArrears().unsealed); err != nil {
		return err
	}
	a = p.dueArrears() // A disk that was full may have room by now.
	if err := s.giveShares(a, a.lacking, true); err != nil {
		return err
	}
	a = p.dueArrears()
	return s.giveShares(a, a.outdated, false)
}

// giveShares writes each disk's share, beside its earlier ones or in their place.
func (s *session) giveShares(a arrears, members []*member, keepEarlier bool) error {
	s.wake(members...)
	changed := holdings{}
	for _, m := range members {
		if err := s.vet([]*member{m}); isDiskError(err) {
			continue
		} else if err != nil {
			return err
		}
		dir := s.held[m].dir
		var earlier []crypt.Share
		if keepEarlier {
			earlier = readShares(dir)
		}
		shares := withShare(earlier, a.key.Share(a.split, uint64(m.id)))
		switch err := writeShares(dir, shares); {
		case err == nil:
			s.p.locked(func() { changed[m.id] = holding{a.split.ID, len(shares) > 1, s.p.holdings[m.id].Sealed} })
		case errors.Is(err, syscall.ENOSPC): // The catalogue must still get there, for the garbage to go.
		case !isDiskError(s.writeFailed(m, err)):
			return err
		}
	}
	return s.p.noteHoldings(changed)
}

// sealDisks gives disks the catalogue, which is sealed, in place of all their earlier files.
func (s *session) sealDisks(members []*member) error {
	if len(members) == 0 {
		return nil
	}
	p := s.p
	p.locked(func() {
		for _, m := range members {
			m.touched = true
		}
	})
	if err := s.publishCatalogue(false); err != nil {
		return err
	}
	changed := holdings{}
	p.locked(func() {
		for _, m := range filter(members, func(m *member) bool { return !m.touched }) {
			h := p.holdings[m.id]
			h.Sealed = true
			changed[m.id] = h
		}
	})
	return p.noteHoldings(changed)
}

// giveCatalogue first raises the label of a disk that may be of format 1, which has no sealed secrets.
func (s *session) giveCatalogue(m *member, chain catalogue.Chain, sources []disk.FS) error {
	if err := disk.UpgradeLabel(s.held[m].dir); err != nil {
		return err
	}
	return chain.CopyTo(s.held[m].dir, sources)
}

// mendShare writes a disk's share anew, if the disk should have it and has not.
func (s *session) mendShare(m *member, dir disk.FS) (mended bool, err error) {
	key := s.p.cfg.Log.MasterKey()
	var split crypt.Split
	var held holding
	s.p.locked(func() { split, held = s.p.split(key), s.p.holdings[m.id] })
	if key == nil || held.Split != split.ID {
		return false, nil
	}
	found, share := readShares(dir), key.Share(split, uint64(m.id))
	want := []crypt.Share{share}
	if held.Earlier {
		want = withShare(found, share)
	}
	if reflect.DeepEqual(found, want) {
		return false, nil
	}
	// Hot disks that are out of date would put an old share in the place of a newer one.
	if err = s.vet([]*member{m}); err == nil {
		err = writeShares(dir, want)
	}
	return err == nil, err
}

func withShare(earlier []crypt.Share, share crypt.Share) []crypt.Share {
	shares := append([]crypt.Share{share}, filter(earlier, func(o crypt.Share) bool { return o.Split != share.Split })...)
	return shares[:min(len(shares), maxShares)]
}

type shareNote struct {
	Shares []crypt.Share `json:"shares"`
}

// readShares returns none from a file that is absent or damaged.
func readShares(dir disk.FS) []crypt.Share {
	var note shareNote
	if disk.ReadNote(dir, shareFile, &note) != nil {
		return nil
	}
	return note.Shares
}

func writeShares(dir disk.FS, shares []crypt.Share) error {
	return disk.WriteNote(dir, shareFile, shareNote{shares})
}

// Secrets says how the cold disks keep the master key and the secrets.
type Secrets struct {
	// Need of the Disks give the key back.
	Need, Disks int
	// Fragile says that a loss of disks that parity covers can leave fewer.
	Fragile bool
	// Lacking are the disks that await their share, and Unsealed those that may have secrets in the clear.
	Lacking, Unsealed []string
}

// Secrets touches no disk.
func (p *Pool) Secrets() Secrets {
	p.mu.Lock()
	defer p.mu.Unlock()
	paths := func(members []*member) (paths []string) {
		for _, m := range members {
			paths = append(paths, m.path())
		}
		return paths
	}
	a := p.arrears()
	need, left := p.threshold()
	return Secrets{Need: need, Disks: len(p.members()), Fragile: left < need, Lacking: paths(a.lacking), Unsealed: paths(a.unsealed)}
}
