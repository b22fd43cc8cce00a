// Package masterkey is the owner's side of the pool's master key: saving a copy,
// loading one, and being told when a copy is needed.
package masterkey

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"torpor/internal/admin"
	"torpor/internal/clock"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/store"
	"torpor/offload"
)

const (
	// savedFile has the fingerprint of the key of which the user has a copy.
	savedFile    = "master.saved"
	sealInterval = 10 * time.Second
)

// A Keeper looks after the key that SSE-S3 objects and the stored secrets are encrypted with.
type Keeper struct {
	journal *offload.Journal
	store   *store.Store
	hot     *hotfiles.Set
	log     *slog.Logger
	// saved is what savedFile holds.
	saved atomic.Pointer[string]
}

// New seals the secrets of an upgraded pool, and learns from the hot disks whether the user has a copy of the key.
func New(journal *offload.Journal, s *store.Store, hot *hotfiles.Set, log *slog.Logger) *Keeper {
	m := &Keeper{journal: journal, store: s, hot: hot, log: log}
	if err := s.SealSecrets(); err != nil {
		log.Error("the secrets that format 1 stored are not sealed yet", "reason", err)
	}
	for _, dir := range hot.InService() {
		text, err := disk.ReadFile(dir, savedFile, crypt.MaxKeyText)
		if fingerprint := m.journal.KeyFingerprint(); err == nil && strings.TrimSpace(string(text)) == fingerprint {
			m.noteSaved(fingerprint)
			break
		}
	}
	return m
}

func (m *Keeper) noteSaved(fingerprint string) {
	m.hot.Put(savedFile, []byte(fingerprint+"\n"))
	m.saved.Store(&fingerprint)
}

// State answers even if the key is lost.
func (m *Keeper) State() admin.MasterKey {
	state := admin.MasterKey{Fingerprint: m.journal.KeyFingerprint(), InUse: m.journal.NeededKey() != "", Missing: m.journal.MasterKey() == nil}
	cold := m.journal.Secrets()
	state.SharesNeeded, state.Shares, state.Fragile = cold.Need, cold.Disks-len(cold.Lacking), cold.Fragile
	if state.Missing {
		state.Shares = 0
	}
	saved := m.saved.Load()
	state.Saved = !state.Missing && saved != nil && *saved == state.Fingerprint
	return state
}

// Run seals the secrets of an upgraded pool, if New could not, as soon as it can.
func (m *Keeper) Run(ctx context.Context) {
	for m.store.SealSecrets() != nil {
		select {
		case <-ctx.Done():
			return
		case <-clock.Next(sealInterval):
		}
	}
}

// Warnings says where the cold disks fall short of keeping the key, or of hiding the secrets.
// The journal warns of a key that is lost.
func (m *Keeper) Warnings() (warnings []string) {
	state, cold := m.State(), m.journal.Secrets()
	if len(cold.Unsealed) > 0 {
		remedy := `"torpor flush" rewrites the catalogue on each disk that is there`
		if state.Missing {
			remedy = "they can't be sealed without the master key"
		}
		warnings = append(warnings, fmt.Sprintf("format 1 may have left the keys' secrets in the clear on %s: %s", strings.Join(cold.Unsealed, ", "), remedy))
	}
	if len(cold.Lacking) > 0 {
		warnings = append(warnings, fmt.Sprintf(`a share of the master key has yet to reach %s: "torpor flush" gives it to each disk that is there`, strings.Join(cold.Lacking, ", ")))
	}
	if state.Fragile && state.InUse && !state.Saved && !state.Missing {
		warnings = append(warnings, `with one data disk, parity can outlast the master key, which takes two cold disks to recover, and on which SSE-S3 objects and the keys depend: `+
			`download it on the console's Keys page or run "torpor master-key save FILE", and keep the file away from this machine`)
	}
	return warnings
}

// Export gives the key with its text. That alone does not count as saving it.
func (m *Keeper) Export() (admin.MasterKey, error) {
	key := m.journal.MasterKey()
	if key == nil {
		return admin.MasterKey{}, fault.Conflict.Errorf(`the server has no master key: "torpor status" says why`)
	}
	state := m.State()
	state.Text = string(key.Text())
	m.log.Info("the master key was exported")
	return state, nil
}

// Load counts the key as saved, since its caller has a copy.
func (m *Keeper) Load(text []byte) (admin.MasterKey, error) {
	key, err := crypt.ParseMasterKey(text)
	if err != nil {
		return admin.MasterKey{}, fault.Conflict.Wrap(err)
	}
	if err := m.journal.LoadMasterKey(key); err != nil {
		return admin.MasterKey{}, err
	}
	m.noteSaved(key.Fingerprint())
	return m.State(), m.store.SealSecrets()
}

// Reset gives up the lost key that the caller names, and makes a new one.
func (m *Keeper) Reset(fingerprint string) (admin.MasterKey, error) {
	if lost := m.journal.KeyFingerprint(); fingerprint != lost {
		return admin.MasterKey{}, fault.Conflict.Errorf("the pool's master key is %s, and not %q", lost, fingerprint)
	}
	if err := m.journal.ResetMasterKey(); err != nil {
		return admin.MasterKey{}, err
	}
	m.log.Warn("a lost master key was given up", "fingerprint", fingerprint)
	return m.State(), m.store.SealSecrets()
}

// Restore is for hot disks that have just been recovered, with the user's copy of the key or with nil.
func (m *Keeper) Restore(key *crypt.MasterKey) (warnings []string) {
	if key != nil {
		m.noteSaved(key.Fingerprint())
	}
	if state := m.State(); state.Missing {
		warnings = append(warnings, fmt.Sprintf(`too few cold disks have a share of the master key %s, so SSE-S3 objects, keys and replication targets can't be used: `+
			`mount more of them before you start the server, or run "torpor master-key load FILE" with your copy`, state.Fingerprint))
	}
	return append(warnings, m.Warnings()...)
}
