package store

import "torpor/internal/catalogue"

// Twins are the versions that renames have left of one file. They share its bytes, which count once against
// the quota for as long as any of them is there.

// makeTwin comes before v, a key's listed version, is renamed, and has the next version that is added share its count.
func (e *edit) makeTwin(key string, v *objectRecord) error {
	if e.bucket.Versioning != VersioningEnabled && v.Nonce == nil || v.allocated() == 0 {
		return nil // The old key keeps no bytes.
	}
	if v.Twin == 0 {
		if err := e.count(v, -1); err != nil {
			return err
		}
		e.usage.Sequence++
		v.Twin = e.usage.Sequence
		if err := e.put(key, v, catalogue.MaxValue); err != nil {
			return err
		}
	}
	e.twin = v.Twin
	return nil
}

// count adds a version to the usage, or with a sign of -1 takes it away.
func (e *edit) count(v *objectRecord, sign int64) error {
	if e.usage.count(v, sign); v.Twin == 0 {
		return nil
	}
	k, twins := twinsKey(e.name, v.Twin), twinsRecord{Size: v.allocated()}
	if err := catalogue.Load(e.tx, k, &twins); err != nil {
		return err
	}
	if twins.Count > 0 && twins.Count+sign > 0 {
		e.usage.RenamedBytes += sign * twins.Size
	}
	if twins.Count += sign; twins.Count == 0 {
		e.tx.Delete(k)
	} else {
		e.tx.Set(k, catalogue.Marshal(twins))
	}
	return nil
}
