package offload

import (
	"context"
	"slices"
	"sync/atomic"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/pool"
)

const (
	masterKeyFile = "master.key"
	// fingerprintKey names the master key, from the first time that it protects something.
	fingerprintKey = "M"
)

type fingerprintRecord struct {
	Fingerprint []byte `cbor:"1,keyasint"`
}

// masterKeyState changes under Journal.admitting.
type masterKeyState struct {
	// key is nil while it is lost, and never changes once it is set.
	key atomic.Pointer[crypt.MasterKey]
	// needed is the fingerprint that the catalogue has, or is about to have.
	needed atomic.Pointer[string]
}

// MasterKey returns the pool's key, or nil while that is lost. A transaction
// that stores something under it must call DependOnMasterKey.
func (j *Journal) MasterKey() *crypt.MasterKey { return j.master.key.Load() }

// NeededKey returns the fingerprint of the master key, or "" while nothing depends on that.
func (j *Journal) NeededKey() string { return *j.master.needed.Load() }

// DependOnMasterKey binds the pool to its key, so that no start makes another.
func (tx *Tx) DependOnMasterKey() error {
	needed, err := neededKey(tx)
	if err == nil && needed == "" {
		needed = tx.journal.MasterKey().Fingerprint()
		tx.journal.master.needed.Store(&needed)
		tx.Set([]byte(fingerprintKey), catalogue.Marshal(fingerprintRecord{[]byte(needed)}))
	}
	return err
}

func neededKey(r catalogue.Reader) (string, error) {
	var record fingerprintRecord
	value, err := r.Get([]byte(fingerprintKey))
	if value != nil {
		err = catalogue.Unmarshal(value, &record)
	}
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

// findMasterKey takes the key from a hot disk. It makes one only if nothing depends on an earlier one.
func (j *Journal) findMasterKey(_ context.Context) error {
	var needed string
	err := j.View(func(r catalogue.Reader) (err error) {
		needed, err = neededKey(r)
		return err
	})
	if j.master.needed.Store(&needed); err != nil {
		return err
	}
	for _, h := range slices.Concat(j.mirror.current(), j.mirror.others()) {
		if key := readKeyFile(h.dir); key != nil && (needed == key.Fingerprint() || needed == "" && h.verify() == nil) {
			return j.keepMasterKey(*key)
		}
	}
	if needed == "" {
		return j.keepMasterKey(crypt.NewMasterKey())
	}
	return nil
}

// keepMasterKey makes a key durable on every copy of the journal before anything can depend on it.
func (j *Journal) keepMasterKey(key crypt.MasterKey) error {
	err := j.mirror.each(func(h *hotDisk) error { return writeKeyFile(h.dir, key) })
	if err == nil {
		j.master.key.Store(&key)
	}
	return err
}

// exchangeMasterKey gives the key to a hot disk that joins, or takes it from one that brings it back.
func (j *Journal) exchangeMasterKey(h *hotDisk) error {
	if key := j.MasterKey(); key != nil {
		return writeKeyFile(h.dir, *key)
	}
	if key := readKeyFile(h.dir); key != nil && key.Fingerprint() == j.NeededKey() {
		return j.keepMasterKey(*key)
	}
	return nil
}

// LoadMasterKey gives the pool the key that it has lost, or checks a copy of the one that it has.
func (j *Journal) LoadMasterKey(key crypt.MasterKey) error {
	j.admitting.Lock()
	defer j.admitting.Unlock()
	switch current, needed := j.MasterKey(), j.NeededKey(); {
	case needed != "" && needed != key.Fingerprint():
		return wrongKey(key, needed)
	case current != nil && *current != key:
		return pool.Refuse(`nothing in this pool is encrypted with that key, and the pool has another, %s: save that one with "torpor master-key save FILE"`, current.Fingerprint())
	}
	return j.keepMasterKey(key)
}

func wrongKey(key crypt.MasterKey, needed string) error {
	return pool.Refuse("that is the master key %s, but this pool's is %s: name the file that was saved from this pool", key.Fingerprint(), needed)
}
