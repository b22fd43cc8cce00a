package crypt

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"torpor/internal/plaintext"
)

const masterLabel = "torpor-master-key"

// MaxKeyText is the most that is read of a master key's file.
const MaxKeyText = 64 << 10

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

// masterPattern lets the 64 digits of a key and the 16 of its fingerprint be grouped or wrapped, as on paper.
var masterPattern = regexp.MustCompile(masterLabel + `((?:[\s\pZ\p{Cf},;:="'-]*[0-9a-f]){80})\b`)

// ParseMasterKey reverses Text. It passes over notes around the key, since the fingerprint proves what it read.
func ParseMasterKey(saved []byte) (MasterKey, error) {
	var text strings.Builder
	at := 0
	for _, line := range plaintext.Lines(plaintext.Decode(saved)) {
		lower := strings.ToLower(line.Text)
		if strings.Contains(lower, masterLabel) {
			at = line.Number
		}
		text.WriteString(lower + "\n")
	}
	found := masterPattern.FindAllStringSubmatch(text.String(), 2)
	switch {
	case at == 0:
		return MasterKey{}, errors.New(`not a master key: no line has "` + masterLabel + `": give the file that "torpor master-key save" wrote, as plain text in UTF-8`)
	case len(found) == 0:
		return MasterKey{}, fmt.Errorf("line %d: the master key is damaged or mistyped: 64 and then 16 of the characters 0-9 and a-f must follow %s", at, masterLabel)
	case len(found) > 1:
		return MasterKey{}, fmt.Errorf("line %d: this is a second master key: leave one in the file", at)
	}
	digits := strings.Join(strings.FieldsFunc(found[0][1], func(r rune) bool { return !unicode.Is(unicode.ASCII_Hex_Digit, r) }), "")
	var m MasterKey
	if _, err := hex.Decode(m.Key[:], []byte(digits[:64])); err != nil || m.Fingerprint() != digits[64:] {
		return MasterKey{}, fmt.Errorf("line %d: the master key does not match its own fingerprint: it is damaged or mistyped", at)
	}
	return m, nil
}
