package offload

import (
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// checkpoint moves the log into the hot catalogue: placement up to the last
// record, and the namespace up to the safe cut. It reads the log, not the index,
// which nothing durable may depend on.
func (j *Journal) checkpoint() (catalogue.Chain, []disk.FS, error) {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	spans, last, err := j.settledLog()
	if err != nil {
		return nil, nil, err
	}
	var cut uint64
	j.locked(func() { cut = j.safeCut })
	head := j.chain.Head()
	after := head.Sequence
	if cut > head.Cut {
		after = head.Cut
	}
	var delta catalogue.Delta
	err = j.eachChange(spans, after, func(r record, changes []catalogue.Change) error {
		for _, c := range changes {
			if catalogue.IsNamespace(c.Key) && r.sequence <= cut || catalogue.IsPlacement(c.Key) && r.sequence > head.Sequence {
				delta.Add(c)
			}
		}
		return nil
	})
	if err == nil && (!delta.Empty() || cut > head.Cut) {
		err = j.extend(j.chain.ExtendBy(&delta, cut, last))
	}
	if err == nil {
		err = j.levelCatalogue(j.chain)
	}
	return j.chain, j.mirror.dirs(), err
}

// settledLog describes the log once no failed record can come back.
func (j *Journal) settledLog() (spans []logSpan, last uint64, err error) {
	j.committing.Lock()
	defer j.committing.Unlock()
	if err = j.mirror.endIdleness(); err == nil && j.log.file == nil {
		err = j.rollLog()
	}
	return j.logSpans(), j.log.last, err
}

func (j *Journal) extend(next *catalogue.Extension) error {
	sources := j.mirror.dirs()
	var chain catalogue.Chain
	err := j.mirror.each(func(h *hotDisk) error {
		written, err := next.Write(h.dir, sources)
		if err == nil {
			j.locked(func() { chain = written })
		}
		return err
	})
	if err == nil {
		j.locked(func() {
			j.chain = chain
			j.noteCatalogueSize()
		})
	}
	return err
}

// levelCatalogue leaves exactly the chain on every hot disk.
func (j *Journal) levelCatalogue(chain catalogue.Chain) error {
	m := j.mirror
	sources := m.dirs()
	if err := m.each(func(h *hotDisk) error { return chain.CopyTo(h.dir, sources) }); err != nil {
		return err
	}
	for _, h := range m.spares() {
		err := h.verify()
		if err == nil {
			err = chain.CopyTo(h.dir, sources)
		}
		if err != nil {
			m.mu.Lock()
			h.fail(err)
			m.mu.Unlock()
		}
	}
	return nil
}

// truncate drops the log up to a cut that the cold disks have, and the blobs that it committed.
func (j *Journal) truncate(cut uint64) error {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	var spent []logSegment
	j.locked(func() {
		n := slices.IndexFunc(j.logSegments, func(s logSegment) bool { return s.first > cut })
		spent, j.logSegments = j.logSegments[:n], slices.Clone(j.logSegments[n:])
		for id, b := range j.blobs {
			if b.committed != 0 && b.committed <= cut {
				delete(j.blobs, id)
			}
		}
		j.noteCatalogueSize()
	})
	// Segments that came back would cost a wake, to publish what is published already.
	return j.mirror.each(func(h *hotDisk) error {
		for _, s := range spent {
			if err := disk.Discard(h.dir, logName(s.first)); err != nil {
				return err
			}
		}
		return h.dir.SyncDir(journalDir)
	})
}
