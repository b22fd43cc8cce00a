package journal

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

const (
	masterKeyFile = "master.key"
	// fingerprintKey names the master key, from the first time that it protects something.
	fingerprintKey = "M"
)

// Key is the pool's master key. It changes under the lock of Copies, since a disk that joins may bring it.
type Key struct {
	*env
	journal *Journal
	// key is nil while it is lost, and never changes once it is set.
	key atomic.Pointer[crypt.MasterKey]
	// needed is the fingerprint that the catalogue has, or is about to have.
	needed atomic.Pointer[string]
}

type fingerprintRecord struct {
	Fingerprint []byte `cbor:"1,keyasint"`
}

// MasterKey returns the pool's key, or nil while that is lost. A transaction
// that stores something under it must call DependOnMasterKey.
func (k *Key) MasterKey() *crypt.MasterKey { return k.key.Load() }

// KeyFingerprint names the master key, also while that is lost.
func (k *Key) KeyFingerprint() string {
	if key := k.MasterKey(); key != nil {
		return key.Fingerprint()
	}
	return k.NeededKey()
}

// NeededKey returns the fingerprint of the master key, or "" while nothing depends on that.
func (k *Key) NeededKey() string { return *k.needed.Load() }

// DependOnMasterKey binds the pool to its key, so that no start makes another.
func (tx *Tx) DependOnMasterKey() error {
	needed, err := neededKey(tx)
	if err == nil && needed == "" {
		needed = tx.journal.Key.MasterKey().Fingerprint()
		tx.journal.Key.needed.Store(&needed)
		tx.Set([]byte(fingerprintKey), catalogue.Marshal(fingerprintRecord{[]byte(needed)}))
	}
	return err
}

func neededKey(r catalogue.Reader) (string, error) {
	var record fingerprintRecord
	err := catalogue.Load(r, []byte(fingerprintKey), &record)
	return string(record.Fingerprint), err
}

// readKeyFile returns nil for a file that is absent or damaged.
func readKeyFile(dir disk.FS) *crypt.MasterKey {
	text, _ := disk.ReadFile(dir, masterKeyFile, crypt.MaxKeyText)
	key, err := crypt.ParseMasterKey(text)
	if err != nil {
		return nil
	}
	return &key
}

func writeKeyFile(dir disk.FS, key crypt.MasterKey) error {
	if held := readKeyFile(dir); held != nil && *held == key {
		return nil
	}
	return disk.WriteBytes(dir, masterKeyFile, key.Text())
}

// findMasterKey takes the key from a hot disk. If they have all lost one that
// something depends on, it asks the cold disks, and never makes another.
func (k *Key) findMasterKey(ctx context.Context) error {
	// Format 1 would misread what is sealed under the key.
	if err := k.Mirror.Each(func(h *mirror.Disk) error { return disk.UpgradeLabel(h.Dir) }); err != nil {
		return err
	}
	var needed string
	err := k.journal.View(func(r catalogue.Reader) (err error) {
		needed, err = neededKey(r)
		return err
	})
	if k.needed.Store(&needed); err != nil {
		return err
	}
	for _, h := range slices.Concat(k.Mirror.Current(), k.Mirror.Others()) {
		if key := readKeyFile(h.Dir); key != nil && (needed == key.Fingerprint() || needed == "" && h.Verify() == nil) {
			return k.keepMasterKey(*key)
		}
	}
	if needed == "" {
		return k.keepMasterKey(crypt.NewMasterKey())
	}
	key, err := k.pool.GatherKey(ctx, needed)
	if err != nil {
		k.cfg.Logger.Error("the master key is lost", "fingerprint", needed, "reason", err)
		return ctx.Err()
	}
	k.cfg.Logger.Warn("no hot disk had the master key, so the cold disks gave it back")
	return k.keepMasterKey(key)
}

// keepMasterKey makes a key durable on every copy of the journal before anything can depend on it.
func (k *Key) keepMasterKey(key crypt.MasterKey) error {
	err := k.Mirror.Each(func(h *mirror.Disk) error { return writeKeyFile(h.Dir, key) })
	if err == nil {
		k.key.Store(&key)
	}
	return err
}

// exchangeMasterKey gives the key to a hot disk that joins, or takes it from one that brings it back.
// The disk may have been away since before the pool was upgraded.
func (k *Key) exchangeMasterKey(h *mirror.Disk) error {
	if err := disk.UpgradeLabel(h.Dir); err != nil {
		return err
	}
	if key := k.MasterKey(); key != nil {
		return writeKeyFile(h.Dir, *key)
	}
	if key := readKeyFile(h.Dir); key != nil && key.Fingerprint() == k.NeededKey() {
		return k.keepMasterKey(*key)
	}
	return nil
}

// LoadMasterKey gives the pool the key that it has lost, or checks a copy of the one that it has.
func (k *Key) LoadMasterKey(key crypt.MasterKey) error {
	k.journal.Copies.mu.Lock()
	defer k.journal.Copies.mu.Unlock()
	switch current, needed := k.MasterKey(), k.NeededKey(); {
	case needed != "" && needed != key.Fingerprint():
		return wrongKey(key, needed)
	case current != nil && *current != key:
		return pool.Refuse(`nothing in this pool is encrypted with that key, and the pool has another, %s: save that one with "torpor master-key save FILE"`, current.Fingerprint())
	}
	return k.keepMasterKey(key)
}

// ResetMasterKey gives a new key to a pool that has lost its own, and gives up all that depends on that.
func (k *Key) ResetMasterKey() error {
	k.journal.Copies.mu.Lock()
	defer k.journal.Copies.mu.Unlock()
	if key := k.MasterKey(); key != nil {
		return pool.Refuse("the server has its master key, %s, and only one that is lost can be reset", key.Fingerprint())
	}
	// The record goes first: a crash in between then leaves a start free to make the key.
	err := k.journal.Update(func(tx *Tx) error {
		tx.Delete([]byte(fingerprintKey))
		return nil
	})
	if err != nil {
		return err
	}
	k.needed.Store(new(""))
	return k.keepMasterKey(crypt.NewMasterKey())
}

// checkKeyFile refuses a hot disk on which the pool's key would take the place of another, which may be some pool's only one.
func checkKeyFile(dir disk.FS, fingerprint string) error {
	if held := readKeyFile(dir); held != nil && held.Fingerprint() != fingerprint {
		return fmt.Errorf(`%s has %q, which is not this pool's, and which Torpor would overwrite: move that elsewhere, or use an empty directory`, dir.Path(), masterKeyFile)
	}
	return nil
}

// BroughtKey returns the key that was left on a blank hot disk, or nil.
func BroughtKey(hot []disk.FS) (key *crypt.MasterKey) {
	for _, dir := range hot {
		key = cmp.Or(key, readKeyFile(dir))
	}
	return key
}

// RecoverKey returns the key of the pool that was found, or nil if neither the cold disks nor the user have it.
func RecoverKey(hot []disk.FS, found *pool.Found, given *crypt.MasterKey) (*crypt.MasterKey, error) {
	var record fingerprintRecord
	if err := found.Chain.Lookup(found.Sources, fingerprintKey, &record); err != nil {
		return nil, err
	}
	key, needed := cmp.Or(given, BroughtKey(hot)), string(record.Fingerprint)
	if combined, err := found.MasterKey(needed); err == nil {
		key, needed = &combined, combined.Fingerprint()
	}
	if given != nil && needed != "" && given.Fingerprint() != needed {
		return nil, wrongKey(*given, needed)
	}
	for _, dir := range hot {
		if err := checkKeyFile(dir, needed); err != nil && needed != "" {
			return nil, err
		}
	}
	return key, nil
}

// CommitWithKey is commitHot, once the disks have the key, unless that is nil.
// If it fails, it takes the key off those that did not bring it.
func CommitWithKey(hot []disk.FS, key *crypt.MasterKey) (err error) {
	if key == nil {
		return CommitHot(hot)
	}
	lacking := slices.DeleteFunc(slices.Clone(hot), func(dir disk.FS) bool { return readKeyFile(dir) != nil })
	for _, dir := range hot {
		if err = cmp.Or(err, checkKeyFile(dir, key.Fingerprint())); err == nil {
			err = writeKeyFile(dir, *key)
		}
	}
	if err == nil {
		err = CommitHot(hot)
	}
	if err != nil {
		for _, dir := range lacking {
			_ = dir.Remove(masterKeyFile)
		}
	}
	return err
}

func wrongKey(key crypt.MasterKey, needed string) error {
	return pool.Refuse("that is the master key %s, but this pool's is %s: name the file that was saved from this pool", key.Fingerprint(), needed)
}
