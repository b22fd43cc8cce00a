// Package masterkey is the owner's side of the pool's master key: saving a copy,
// loading one, and being told when a copy is needed.
package masterkey

import (
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"

	"torpor/internal/admin"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/server/hotfiles"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

const (
	keyFile = "master.key"
	// savedFile has the fingerprint of the key of which the user has a copy.
	savedFile = "master.saved"
)

// A Keeper is the console's web.MasterKey.
type Keeper struct {
	journal *offload.Journal
	store   *store.Store
	hot     *hotfiles.Set
	log     *slog.Logger
	// saved is what savedFile holds.
	saved atomic.Pointer[string]
}

// New learns from the hot disks whether the user has a copy of the key.
func New(journal *offload.Journal, s *store.Store, hot *hotfiles.Set, log *slog.Logger) *Keeper {
	m := &Keeper{journal: journal, store: s, hot: hot, log: log}
	if key := journal.MasterKey(); key != nil {
		hot.Put(keyFile, key.Text())
	}
	for _, dir := range hot.InService() {
		text, err := disk.ReadFile(dir, savedFile, crypt.MaxKeyText)
		if fingerprint := m.fingerprint(); err == nil && strings.TrimSpace(string(text)) == fingerprint {
			m.noteSaved(fingerprint)
			break
		}
	}
	return m
}

func (m *Keeper) fingerprint() string {
	if key := m.journal.MasterKey(); key != nil {
		return key.Fingerprint()
	}
	return m.journal.NeededKey()
}

func (m *Keeper) noteSaved(fingerprint string) {
	m.hot.Put(savedFile, []byte(fingerprint+"\n"))
	m.saved.Store(&fingerprint)
}

// State answers even if the key is lost.
func (m *Keeper) State() (admin.MasterKey, error) { return m.state(), nil }

func (m *Keeper) state() admin.MasterKey {
	state := admin.MasterKey{Fingerprint: m.fingerprint(), InUse: m.journal.NeededKey() != "", Missing: m.journal.MasterKey() == nil}
	saved := m.saved.Load()
	state.Saved = !state.Missing && saved != nil && *saved == state.Fingerprint
	return state
}

// Warnings says if the key is lost, or has no copy away from the pool.
func (m *Keeper) Warnings() []string {
	switch state := m.state(); {
	case state.Missing:
		return []string{fmt.Sprintf(`the master key %s is lost, so SSE-S3 objects can be neither read nor written: run "torpor master-key load FILE" with your copy, or load it on the console's Keys page`, state.Fingerprint)}
	case state.InUse && !state.Saved:
		return []string{`SSE-S3 objects depend on a master key that only the hot disks hold: download it on the console's Keys page or run "torpor master-key save FILE", and keep the file away from this machine`}
	}
	return nil
}

// Export gives the key with its text. That alone does not count as saving it.
func (m *Keeper) Export() (admin.MasterKey, error) {
	key := m.journal.MasterKey()
	if key == nil {
		return admin.MasterKey{}, pool.Refuse(`the server has no master key: "torpor status" says why`)
	}
	state := m.state()
	state.Text = string(key.Text())
	m.log.Info("the master key was exported")
	return state, nil
}

// Load counts the key as saved, since its caller has a copy.
func (m *Keeper) Load(text []byte) (admin.MasterKey, error) {
	key, err := crypt.ParseMasterKey(text)
	if err != nil {
		return admin.MasterKey{}, pool.Refuse("%w", err)
	}
	if err := m.journal.LoadMasterKey(key); err != nil {
		return admin.MasterKey{}, err
	}
	m.noteSaved(key.Fingerprint())
	return m.state(), nil
}

// Files returns the key as Restore would put it on the hot disks, by its file's name. It may be nil.
func Files(key *crypt.MasterKey) map[string][]byte {
	if key == nil {
		return nil
	}
	return map[string][]byte{keyFile: key.Text()}
}

// Restore is for hot disks that have just been recovered. Given no key, it warns if the pool needs one.
func (m *Keeper) Restore(key *crypt.MasterKey) (warnings []string, err error) {
	if key != nil {
		_, err := m.Load(key.Text())
		return nil, err
	}
	return m.Warnings(), nil
}
