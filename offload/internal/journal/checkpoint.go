package journal

import (
	"slices"
	"sync"
	"sync/atomic"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

// Checkpoints is the hot catalogue. Its lock keeps the catalogue's files and the log's segments in place.
type Checkpoints struct {
	*env
	log *Log
	// SafeCut is the last record at which every live blob was on the cold disks.
	SafeCut atomic.Uint64

	mu    sync.Mutex
	chain atomic.Pointer[catalogue.Chain]
}

// Chain is the hot catalogue's files.
func (cp *Checkpoints) Chain() catalogue.Chain { return *cp.chain.Load() }

// checkpoint moves the log into the hot catalogue: placement up to the last
// record, and the namespace up to the safe cut. It reads the log, not the index,
// which nothing durable may depend on.
func (cp *Checkpoints) checkpoint() (catalogue.Chain, []disk.FS, error) {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	spans, last, err := cp.log.settledLog()
	if err != nil {
		return nil, nil, err
	}
	cut, head := cp.SafeCut.Load(), cp.Chain().Head()
	after := head.Sequence
	if cut > head.Cut {
		after = head.Cut
	}
	var delta catalogue.Delta
	err = cp.log.eachChange(spans, after, func(r record, changes []catalogue.Change) error {
		for _, c := range changes {
			if catalogue.IsNamespace(c.Key) && r.sequence <= cut || catalogue.IsPlacement(c.Key) && r.sequence > head.Sequence {
				delta.Add(c)
			}
		}
		return nil
	})
	if err == nil && (!delta.Empty() || cut > head.Cut) {
		err = cp.extend(cp.Chain().ExtendBy(&delta, cut, last))
	}
	if err == nil {
		err = cp.levelCatalogue(cp.Chain())
	}
	return cp.Chain(), cp.Mirror.Dirs(), err
}

func (cp *Checkpoints) extend(next *catalogue.Extension) error {
	sources := cp.Mirror.Dirs()
	var chain catalogue.Chain
	err := cp.Mirror.Each(func(h *mirror.Disk) error {
		written, err := next.Write(h.Dir, sources)
		if err == nil {
			cp.Ledger.locked(func() { chain = written })
		}
		return err
	})
	if err == nil {
		cp.chain.Store(&chain)
		cp.Ledger.locked(func() {
			cp.Ledger.chainSize = chain.Size()
			cp.Ledger.noteCatalogueSize()
		})
	}
	return err
}

// levelCatalogue leaves exactly the chain on every hot disk.
func (cp *Checkpoints) levelCatalogue(chain catalogue.Chain) error {
	m := cp.Mirror
	sources := m.Dirs()
	if err := m.Each(func(h *mirror.Disk) error { return chain.CopyTo(h.Dir, sources) }); err != nil {
		return err
	}
	for _, h := range m.Spares() {
		err := h.Verify()
		if err == nil {
			err = chain.CopyTo(h.Dir, sources)
		}
		if err != nil {
			m.Fail(h, err)
		}
	}
	return nil
}

// Truncate drops the log up to a cut that the cold disks have, and the blobs that it committed.
func (cp *Checkpoints) Truncate(cut uint64) error {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	var spent []logSegment
	cp.Ledger.locked(func() {
		n := slices.IndexFunc(cp.Ledger.logSegments, func(s logSegment) bool { return s.first > cut })
		spent, cp.Ledger.logSegments = cp.Ledger.logSegments[:n], slices.Clone(cp.Ledger.logSegments[n:])
		for id, b := range cp.Ledger.blobs {
			if b.committed != 0 && b.committed <= cut {
				delete(cp.Ledger.blobs, id)
			}
		}
		cp.Ledger.noteCatalogueSize()
	})
	// Segments that came back would cost a wake, to publish what is published already.
	return cp.Mirror.Each(func(h *mirror.Disk) error {
		for _, s := range spent {
			if err := disk.Discard(h.Dir, LogName(s.first)); err != nil {
				return err
			}
		}
		return h.Dir.SyncDir(mirror.Dir)
	})
}

func (cp *Checkpoints) repairHotCatalogue() error {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	sources := cp.Mirror.Dirs()
	return cp.Mirror.Run(true, func(h *mirror.Disk) error {
		_, err := cp.Chain().Repair(h.Dir, sources, true)
		return err
	})
}

// OpenLiveSet opens the catalogue, and lists the blobs that the journal or a reader needs besides.
func (cp *Checkpoints) OpenLiveSet() pool.LiveSet {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	live := pool.LiveSet{Contents: cp.Chain().Open(cp.Mirror.Dirs()), Held: map[pool.BlobID]bool{}}
	cp.Ledger.locked(func() {
		for id := range cp.Ledger.blobs {
			live.Held[id] = true
		}
		for id := range cp.Ledger.holds {
			live.Held[id] = true
		}
	})
	return live
}
