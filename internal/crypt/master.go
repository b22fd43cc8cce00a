package crypt

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

const masterLabel = "torpor-master-key"

// MaxKeyText is the most that is read of a master key's file.
const MaxKeyText = 4096

// MasterKey wraps the data keys of SSE-S3, and seals the catalogue's secrets.
type MasterKey struct{ Key }

// NewMasterKey returns a random master key.
func NewMasterKey() MasterKey { return MasterKey{NewKey()} }

// Fingerprint names the key without giving it away.
func (m MasterKey) Fingerprint() string {
	sum := m.derive("fingerprint", nil)
	return hex.EncodeToString(sum[:8])
}

// Text is the key as a line to keep in a file, or on paper.
func (m MasterKey) Text() []byte {
	return fmt.Appendf(nil, "%s %x %s\n", masterLabel, m.Key[:], m.Fingerprint())
}

// ParseMasterKey reverses Text.
func ParseMasterKey(text []byte) (MasterKey, error) {
	words := strings.Fields(strings.ToLower(string(text)))
	if len(words) != 3 || words[0] != masterLabel {
		return MasterKey{}, errors.New(`not a master key: give the file that "torpor master-key save" wrote`)
	}
	var m MasterKey
	raw, err := hex.DecodeString(words[1])
	copy(m.Key[:], raw)
	if err != nil || len(raw) != len(m.Key) || m.Fingerprint() != words[2] {
		return MasterKey{}, errors.New("the master key does not match its own fingerprint: it is damaged or mistyped")
	}
	return m, nil
}
