package store

import (
	"bytes"
	"cmp"
	"errors"

	"torpor/internal/catalogue"
)

// errNothingToRestore is a refusal that is no failure.
var errNothingToRestore = errors.New("there is nothing to restore")

// apply makes one change, which was planned before the transaction, or else returns a refusal.
func (job *restoreRecord) apply(e *edit, c *restoration, g *RestoreGuard, shrinking bool) (err error) {
	h := e.history(c.key)
	if c.now, err = load[objectRecord](e.tx, listedKey(e.name, c.key)); err != nil {
		return err
	}
	if job.Snapshot == "" { // No snapshot holds the version, so it may have expired.
		if c.then, err = load[objectRecord](e.tx, h.place(c.then)); err != nil {
			return err
		}
	}
	// No snapshot has what was written since the job began, so to replace that could not be undone.
	newer := c.now != nil && c.now.Born >= job.UndoNumber
	switch {
	case c.then == nil && c.now == nil, newer && c.isFolder():
		return refusal{errNothingToRestore}
	case newer:
		return refusal{errChangedMeanwhile}
	}
	if err := g.allows(c); err != nil {
		return refusal{err}
	}
	if c.then == nil {
		_, err := e.delete(&Deletion{Key: c.key, Owner: string(job.Owner)})
		return err
	}
	if c.key == "" {
		root := c.revived(e)
		if c.now != nil {
			root.Born = c.now.Born
		}
		return e.amend("", root)
	}
	twin, err := h.twinOf(c.then)
	growth, failure := h.growth(c.then, twin)
	switch {
	case err != nil || failure != nil:
		return cmp.Or(err, failure)
	case shrinking && growth >= 0:
		return refusal{errNothingToRestore}
	}
	v := c.revived(e)
	if err := e.admitRevived(v, growth); err != nil {
		return refusal{err}
	}
	if twin != nil {
		err = e.makeTwin(c.key, twin)
	}
	if err := cmp.Or(err, ref(e.tx, v.Extents)); err != nil {
		return err
	}
	return e.add(c.key, v, removal{})
}

// twinOf returns the version that v is or was, if the bucket keeps that beside a new one with the same bytes.
func (h history) twinOf(v *objectRecord) (*objectRecord, error) {
	if v.Nonce == nil && h.bucket.Versioning != VersioningEnabled {
		return nil, nil
	}
	twin, err := h.find(v.id())
	if twin == nil || twin.Sequence != v.Sequence || twin.Digest != v.Digest || twin.allocated() != v.allocated() {
		return nil, err
	}
	return twin, nil
}

// growth is what v, as a new version, adds to the bytes that count against a quota.
func (h history) growth(v, twin *objectRecord) (growth int64, err error) {
	if h.bucket.Quota == 0 {
		return 0, nil
	}
	if twin == nil {
		growth = v.allocated()
	}
	victim, err := h.victim()
	if victim != nil && victim.Twin == 0 { // Another twin may hold on to its bytes.
		growth -= victim.allocated()
	}
	return growth, err
}

// revived returns c.then as a new version, with its time of modification. Like any copy it gets the bucket's default lock.
func (c *restoration) revived(e *edit) *objectRecord {
	v := *c.then
	v.keepIdentity(c.key)
	file := *v.File
	// The old ID may live on under another name, and two files can't have one.
	switch folder := c.isFolder(); {
	case c.now != nil && (folder || c.now.fileEntry(c.key).ID == file.ID):
		file.ID = c.now.fileEntry(c.key).ID
	case folder:
		file.ID = derivedID(c.key, e.bucket.Created)
	default:
		file.ID = NewFileID()
	}
	file.Changed = recordTime(e.now.latest.time())
	v.File, v.Upload, v.Attributes.LegalHold = &file, nil, 0
	v.Attributes.setRetention(Retention{})
	// A grant that the key lacks now may have been withdrawn, or blocked.
	if c.now == nil || !bytes.Equal(c.now.Attributes.ACL, v.Attributes.ACL) {
		v.Attributes.ACL = nil
	}
	return &v
}

// admitRevived finds all for which add would fail the whole batch.
func (e *edit) admitRevived(v *objectRecord, growth int64) error {
	headless := *v
	if headless.Head = nil; len(headless.encode())+renameRoom > catalogue.MaxValue-attributeRoom {
		return ErrTooFragmented
	}
	_, err := DefaultRetention(e.bucket.DefaultRetention).from(e.now)
	return cmp.Or(err, e.bucket.checkQuota(e.usage.usage().Total(), growth))
}
