package server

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
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

const (
	masterKeyFile = "master.key"
	// masterKeySaved has the fingerprint of the key of which the user has a copy.
	masterKeySaved = "master.saved"
	// masterKeyInterval is how often a missing key is looked for, as on a hot disk that has returned.
	masterKeyInterval = 10 * time.Second
	// indexPatience is how long a status waits for the index, which may be in the middle of a rebuild.
	indexPatience = time.Second
)

// masterKey keeps the key that SSE-S3 encrypts with on the hot disks, and on no others.
// It is the console's web.MasterKey.
type masterKey struct {
	store *store.Store
	hot   *hotFiles
	log   *slog.Logger

	// changing is held across disk I/O, which a status must not wait for.
	changing sync.Mutex
	mu       sync.Mutex
	// key is nil until the store has it. It never changes then, since an upload may be using it.
	key   *crypt.MasterKey
	saved bool
	// needed is the fingerprint of the key that the pool's objects are encrypted with, as last seen.
	needed string
	// asks has run look at the store, and close the channel that it is sent.
	asks chan chan struct{}
}

func newMasterKey(s *store.Store, hot *hotFiles) *masterKey {
	return &masterKey{store: s, hot: hot, log: hot.log, asks: make(chan chan struct{})}
}

// look returns the fingerprint of the pool's key, or "" while nothing is encrypted.
func (m *masterKey) look() (string, error) {
	status, err := m.store.MasterKeyStatus()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.needed = cmp.Or(m.needed, status.Fingerprint)
	return m.needed, err
}

func (m *masterKey) state() (key *crypt.MasterKey, saved bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.key, m.saved
}

// find gives the store the key on the hot disks. It makes one only if the pool is known to have nothing encrypted.
func (m *masterKey) find() error {
	m.changing.Lock()
	defer m.changing.Unlock()
	if key, _ := m.state(); key != nil {
		return nil
	}
	needed, err := m.look()
	if err != nil {
		return err
	}
	dirs := m.hot.inService()
	for _, dir := range dirs {
		text, _ := disk.ReadFile(dir, masterKeyFile, maxMasterKeySize) // One that can't be read is one that is lost.
		key, err := crypt.ParseMasterKey(text)
		if err == nil && (needed == "" || needed == key.Fingerprint()) {
			m.hot.put(masterKeyFile, key.Text())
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
		if text, err := disk.ReadFile(dir, masterKeySaved, maxMasterKeySize); err == nil && strings.TrimSpace(string(text)) == key.Fingerprint() {
			return true
		}
	}
	return false
}

func (m *masterKey) use(key crypt.MasterKey, saved bool) error {
	if saved {
		m.hot.put(masterKeySaved, []byte(key.Fingerprint()+"\n"))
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
func (m *masterKey) keep(key crypt.MasterKey) error {
	if len(m.hot.put(masterKeyFile, key.Text())) == 0 {
		return fmt.Errorf("%w: no hot disk takes the master key: see the server's log", offload.ErrUnavailable)
	}
	return nil
}

// run answers asks, and looks for the key for as long as there is none.
func (m *masterKey) run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case done := <-m.asks:
			_, _ = m.look() // The journal warns of its own failures.
			close(done)
		case <-beat.Next(masterKeyInterval):
			_ = m.find() // The start has logged the obstacle, and the status warns of it.
		}
	}
}

// freshWarnings needs run.
func (m *masterKey) freshWarnings() []string {
	done, late := make(chan struct{}), time.After(indexPatience)
	select {
	case m.asks <- done:
		select {
		case <-done:
		case <-late:
		}
	case <-late:
	}
	return m.warnings()
}

func (m *masterKey) warnings() []string {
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

func (m *masterKey) describe() (admin.MasterKey, error) {
	key, saved := m.state()
	if key == nil {
		return admin.MasterKey{}, pool.Refuse(`the server has no master key: "torpor status" says why`)
	}
	needed, err := m.look()
	return admin.MasterKey{Fingerprint: key.Fingerprint(), InUse: needed != "", Saved: saved}, err
}

// State answers even if the key is lost.
func (m *masterKey) State() (admin.MasterKey, error) {
	if key, _ := m.state(); key != nil {
		return m.describe()
	}
	needed, err := m.look()
	return admin.MasterKey{Fingerprint: needed, InUse: needed != "", Missing: true}, err
}

func (m *masterKey) Export() (admin.MasterKey, error) {
	described, err := m.describe()
	if err == nil {
		key, _ := m.state()
		described.Text = string(key.Text())
		m.log.Info("the master key was exported")
	}
	return described, err
}

// Load counts the key as saved, since its caller has a copy.
func (m *masterKey) Load(text []byte) (admin.MasterKey, error) {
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
