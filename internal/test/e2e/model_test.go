package e2e

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
)

// content stands for incompressible bytes, which are made when they are read.
type content struct {
	seed uint64
	size int64
}

// absent is the content of a key that has no object.
func absent() content { return content{size: -1} }

func (c content) reader() *io.SectionReader { return io.NewSectionReader(c, 0, max(0, c.size)) }

// ReadAt reads the endless stream that the content starts.
func (c content) ReadAt(p []byte, off int64) (int, error) {
	block, err := aes.NewCipher(make([]byte, 16))
	if err != nil {
		return 0, err
	}
	counter := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, c.seed), uint64(off/aes.BlockSize))
	stream, skipped := cipher.NewCTR(block, counter), make([]byte, off%aes.BlockSize)
	stream.XORKeyStream(skipped, skipped)
	clear(p)
	stream.XORKeyStream(p, p)
	return len(p), nil
}

// fingerprint describes bytes well enough to compare them. No object at all is "".
func fingerprint(r io.Reader) (string, error) {
	hash := sha256.New()
	size, err := io.Copy(hash, r)
	return fmt.Sprintf("%d bytes with SHA-256 %x", size, hash.Sum(nil)), err
}

func (c content) matches(want string) bool {
	if c == absent() {
		return want == ""
	}
	got, err := fingerprint(c.reader())
	return err == nil && got == want
}

// model knows what each key may hold: what was last acknowledged, or what a later
// write sent that got no answer. A key has one writer at a time.
type model struct {
	mu           sync.Mutex
	possible     map[string][]content
	acknowledged int
}

func newModel() *model { return &model{possible: map[string][]content{}} }

// write records the outcome of a request that sets key to c.
func (m *model) write(key string, c content, err error) error {
	possible := m.candidates(key)
	m.mu.Lock()
	defer m.mu.Unlock()
	if err != nil {
		m.possible[key] = append(possible, c)
		return fmt.Errorf("writing %q: %w", key, err)
	}
	m.possible[key] = []content{c}
	m.acknowledged++
	return nil
}

// observe checks a read. What has been read once may not be undone.
func (m *model) observe(key, fingerprint string) error {
	possible := m.candidates(key)
	i := slices.IndexFunc(possible, func(c content) bool { return c.matches(fingerprint) })
	if i < 0 {
		return fmt.Errorf("%q holds %q, which is none of %+v", key, fingerprint, possible)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.possible[key] = []content{possible[i]}
	return nil
}

func (m *model) candidates(key string) []content {
	m.mu.Lock()
	defer m.mu.Unlock()
	if possible, ok := m.possible[key]; ok {
		return slices.Clone(possible)
	}
	return []content{absent()}
}

// get returns what was last acknowledged or read.
func (m *model) get(key string) content { return m.candidates(key)[0] }

// keys lists every key that was ever written, deleted ones too.
func (m *model) keys() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.possible))
}
