// Package pool keeps blobs on the cold disks: whole on one data disk each, in
// packs, with parity across the packs of a gear.
//
// All I/O happens in a session, which holds disks up at the gate. Reads run side
// by side; changes take turns. Write, Compact, Concentrate and Remove each come
// down to swaps, the one step that changes a stripe's packs, and Publish lets the
// cold catalogue catch up before any old file is deleted.
package pool

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/spindown"
)

var (
	// ErrFull means that the cold disks have no room for a write.
	ErrFull = fault.Full.Errorf("the pool is full: delete objects or add a disk")
	// ErrUnreadable means that more is lost or damaged than parity covers.
	ErrUnreadable = errors.New("the data is unreadable: too many disks are missing or damaged")
	// ErrStopped means that the cold disks cannot be written at all.
	ErrStopped = errors.New("the cold disks take no writes")
)

// Log is the journal as the pool sees it.
type Log interface {
	View(read func(catalogue.Reader) error) error
	// Commit makes changes durable on the hot disks. After an error they may
	// yet turn out durable, until a Checkpoint succeeds.
	Commit(changes []catalogue.Change) error
	// Checkpoint brings every commit into the hot disks' catalogue, and returns
	// it with the disks that hold it.
	Checkpoint() (catalogue.Chain, []disk.FS, error)
	// Catalogue returns the last checkpoint.
	Catalogue() (catalogue.Chain, []disk.FS)
	// CatalogueSize is the size that the catalogue will have with the journal in it.
	CatalogueSize() int64
	// MasterKey is nil while the key is lost.
	MasterKey() *crypt.MasterKey
}

// GearPaths is a gear as the config lists it.
type GearPaths struct {
	Data, Parity []string
}

// Config is what a pool is opened with.
type Config struct {
	ID    disk.ID
	Gears []GearPaths
	Gate  *spindown.Gate
	Log   Log
	// OpenDisk, if not nil, gives the directory of a disk that Gears does not list.
	OpenDisk func(path string) disk.FS
	// Scratch, if not nil, gives a nameless file with room for size bytes on a hot disk.
	Scratch func(size int64) (disk.File, error)
	// Pace, if not nil, holds up a change that is about to move so many bytes, for the sake of clients.
	Pace func(ctx context.Context, bytes int)
	// Head is the hot catalogue's newest generation.
	Head   catalogue.File
	Serial bool
	Logger *slog.Logger
}

// Pool is the cold disks. It is safe for concurrent use.
type Pool struct {
	cfg Config

	// work is held for one change to the cold disks at a time, such as a swap,
	// so that long jobs take turns. Reads never take it.
	work *semaphore.Weighted
	// mending is held for a whole Mend.
	mending *semaphore.Weighted
	staged  stagedFiles
	recipes recipes
	// attention wakes Run.
	attention chan struct{}

	// mu guards the rest, and is never held across I/O.
	mu    sync.Mutex
	gears []*gear
	slots []*slot
	jobs  []*Job
	// damaged has the files that wait for repair: true, or false if one was tried in vain.
	damaged    map[shardRef]bool
	scrubSince int64
	published  bool
	// holdings is replaced, never changed, and only while work is held.
	holdings holdings
	// Until unstagedUntil, swaps under a power cap take one column and do without the hot disks.
	unstagedUntil time.Time
	// fenced is set once a cold disk proves that the hot disks are out of date.
	fenced error
}

// Open reads the pool's state from the index. It wakes no disk.
func Open(cfg Config) (*Pool, error) {
	p := &Pool{
		cfg:       cfg,
		work:      semaphore.NewWeighted(1),
		mending:   semaphore.NewWeighted(1),
		attention: make(chan struct{}, 1),
		damaged:   map[shardRef]bool{},
	}
	if err := cfg.Log.View(p.load); err != nil {
		return nil, fmt.Errorf("reading the pool's layout: %w", err)
	}
	p.guessSlots()
	p.findDonors()
	p.findLeavers()
	p.peek()
	return p, nil
}

func (p *Pool) load(r catalogue.Reader) error {
	unpublished, err := r.Get([]byte(unpublishedKey))
	if p.published = unpublished == nil; err != nil {
		return err
	}
	if err := p.loadHoldings(r); err != nil {
		return err
	}
	err = catalogue.Load(r, []byte(scrubKey), &p.scrubSince)
	if err != nil {
		return err
	}
	err = r.Scan([]byte(diskPrefix), nil, func(key, value []byte) (catalogue.Step, error) {
		m, err := parseMember(key, value)
		if err == nil {
			p.addMember(m)
		}
		return catalogue.Next(), err
	})
	if err != nil {
		return err
	}
	return r.Scan([]byte(stripePrefix), nil, func(key, value []byte) (catalogue.Step, error) {
		s, err := parseStripe(key, value)
		if err == nil && s.Gear > len(p.gears) {
			err = fmt.Errorf("stripe %d is in no gear: %w", s.number, disk.ErrDamaged)
		}
		if err == nil {
			p.gearOf(s).put(s)
		}
		return catalogue.Next(), err
	})
}

func (p *Pool) gearOf(s *stripe) *gear { return p.gears[s.Gear-1] }

// locked runs a short piece of code that reads or changes the pool's state.
func (p *Pool) locked(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}
