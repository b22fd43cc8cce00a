// Package masterkey keeps the key that SSE-S3 encrypts with on the hot disks, and
// on no others.
package masterkey

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/beat"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/server/hotfiles"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

// MaxFile is the most that is read of a key's file.
const MaxFile = 4096

const (
	keyFile = "master.key"
	// savedFile has the fingerprint of the key of which the user has a copy.
	savedFile = "master.saved"
	// findInterval is how often a missing key is looked for, as on a hot disk that has returned.
	findInterval = 10 * time.Second
	// indexPatience is how long a status waits for the index, which may be in the middle of a rebuild.
	indexPatience = time.Second
)

// A Keeper gives the store its key. It is the console's web.MasterKey.
type Keeper struct {
	store *store.Store
	hot   *hotfiles.Set
	log   *slog.Logger

	// changing is held across disk I/O, which a status must not wait for.
	changing sync.Mutex
	mu       sync.Mutex
	// key is nil until the store has it. It never changes then, since an upload may be using it.
	key   *crypt.MasterKey
	saved bool
	// needed is the fingerprint of the key that the pool's objects are encrypted with, as last seen.
	needed string
	// asks has Run look at the store, and close the channel that it is sent.
	asks chan chan struct{}
}

// New returns a keeper that has no key until Find or Load.
func New(s *store.Store, hot *hotfiles.Set, log *slog.Logger) *Keeper {
	return &Keeper{store: s, hot: hot, log: log, asks: make(chan chan struct{})}
}

// look returns the fingerprint of the pool's key, or "" while nothing is encrypted.
func (m *Keeper) look() (string, error) {
	status, err := m.store.MasterKeyStatus()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.needed = cmp.Or(m.needed, status.Fingerprint)
	return m.needed, err
}

func (m *Keeper) state() (key *crypt.MasterKey, saved bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.key, m.saved
}

// Find gives the store the key on the hot disks. It makes one only if the pool is known to have nothing encrypted.
func (m *Keeper) Find() error {
	m.changing.Lock()
	defer m.changing.Unlock()
	if key, _ := m.state(); key != nil {
		return nil
	}
	needed, err := m.look()
	if err != nil {
		return err
	}
	dirs := m.hot.InService()
	for _, dir := range dirs {
		text, _ := disk.ReadFile(dir, keyFile, MaxFile) // One that can't be read is one that is lost.
		key, err := crypt.ParseMasterKey(text)
		if err == nil && (needed == "" || needed == key.Fingerprint()) {
			m.hot.Put(keyFile, key.Text())
			return m.use(key, isSaved(key, dirs))
		}
	}
	if needed != "" {
		return nil
	}
	key := crypt.NewMasterKey()
	if err := m.keep(key); err != nil {
		return err
	}
	return m.use(key, false)
}

func isSaved(key crypt.MasterKey, dirs []disk.FS) bool {
	for _, dir := range dirs {
		if text, err := disk.ReadFile(dir, savedFile, MaxFile); err == nil && strings.TrimSpace(string(text)) == key.Fingerprint() {
			return true
		}
	}
	return false
}

func (m *Keeper) use(key crypt.MasterKey, saved bool) error {
	if saved {
		m.hot.Put(savedFile, []byte(key.Fingerprint()+"\n"))
	}
	if err := m.store.UseMasterKey(key); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.key, m.saved = &key, saved
	return nil
}

// keep returns once the key is durable. Nothing may be encrypted with a new key before that.
func (m *Keeper) keep(key crypt.MasterKey) error {
	if len(m.hot.Put(keyFile, key.Text())) == 0 {
		return fmt.Errorf("%w: no hot disk takes the master key: see the server's log", offload.ErrUnavailable)
	}
	return nil
}

// Run answers asks, and looks for the key for as long as there is none.
func (m *Keeper) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case done := <-m.asks:
			_, _ = m.look() // The journal warns of its own failures.
			close(done)
		case <-beat.Next(findInterval):
			_ = m.Find() // The start has logged the obstacle, and the status warns of it.
		}
	}
}

// Warnings says if the key is lost, or has no copy away from the pool. It needs Run.
func (m *Keeper) Warnings() []string {
	done, late := make(chan struct{}), time.After(indexPatience)
	select {
	case m.asks <- done:
		select {
		case <-done:
		case <-late:
		}
	case <-late:
	}
	return m.knownWarnings()
}

func (m *Keeper) knownWarnings() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.key == nil && m.needed != "":
		return []string{fmt.Sprintf(`the master key %s is lost, so SSE-S3 objects can be neither read nor written: run "torpor master-key load FILE" with your copy, or load it on the console's Keys page`, m.needed)}
	case m.key == nil:
		return []string{"there is no master key yet, so SSE-S3 is unavailable: see the server's log"}
	case m.needed != "" && !m.saved:
		return []string{`SSE-S3 objects depend on a master key that only the hot disks hold: download it on the console's Keys page or run "torpor master-key save FILE", and keep the file away from this machine`}
	}
	return nil
}

func (m *Keeper) describe() (admin.MasterKey, error) {
	key, saved := m.state()
	if key == nil {
		return admin.MasterKey{}, pool.Refuse(`the server has no master key: "torpor status" says why`)
	}
	needed, err := m.look()
	return admin.MasterKey{Fingerprint: key.Fingerprint(), InUse: needed != "", Saved: saved}, err
}

// State answers even if the key is lost.
func (m *Keeper) State() (admin.MasterKey, error) {
	if key, _ := m.state(); key != nil {
		return m.describe()
	}
	needed, err := m.look()
	return admin.MasterKey{Fingerprint: needed, InUse: needed != "", Missing: true}, err
}

// Export gives the key with its text. That alone does not count as saving it.
func (m *Keeper) Export() (admin.MasterKey, error) {
	described, err := m.describe()
	if err == nil {
		key, _ := m.state()
		described.Text = string(key.Text())
		m.log.Info("the master key was exported")
	}
	return described, err
}

// Load counts the key as saved, since its caller has a copy.
func (m *Keeper) Load(text []byte) (admin.MasterKey, error) {
	key, err := crypt.ParseMasterKey(text)
	if err != nil {
		return admin.MasterKey{}, pool.Refuse("%w", err)
	}
	m.changing.Lock()
	defer m.changing.Unlock()
	needed, err := m.look()
	switch current, _ := m.state(); {
	case err != nil:
	case needed != "" && needed != key.Fingerprint():
		err = pool.Refuse("that is the master key %s, but this pool's is %s: name the file that was saved from this pool", key.Fingerprint(), needed)
	case current != nil && *current != key:
		err = pool.Refuse(`nothing in this pool is encrypted with that key, and the pool has another, %s: save that one with "torpor master-key save FILE"`, current.Fingerprint())
	default:
		if err = m.keep(key); err == nil {
			err = m.use(key, true)
		}
	}
	if err != nil {
		return admin.MasterKey{}, err
	}
	return m.describe()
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
	needed, err := m.look()
	if needed != "" {
		warnings = m.knownWarnings()
	}
	return warnings, err
}
