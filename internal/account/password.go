package account

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"strings"
	"sync/atomic"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/md4" //nolint:staticcheck,gosec // SMB's logins need it

	"torpor/internal/fault"
)

const (
	minPasswordLength = 8
	maxPasswordLength = 128

	// Argon2id runs with OWASP's least parameters, and once at a time, so logins take 19 MiB however many there are.
	argonKiB, argonPasses = 19 << 10, 2
	saltSize, argonSize   = 16, 32
	maxWaitingLogins      = 64
)

var errBusy = fault.Unavailable.Errorf("too many logins are being checked: try again")

// hashes is what is kept of a password. It is stored, sealed, as catalogue.Marshal encodes it.
type hashes struct {
	Salt   []byte   `cbor:"1,keyasint"`
	KiB    uint32   `cbor:"2,keyasint"`
	Passes uint32   `cbor:"3,keyasint"`
	Argon2 []byte   `cbor:"4,keyasint"`
	NT     [16]byte `cbor:"5,keyasint"`
}

// checkPassword never quotes the password.
func checkPassword(password, user string) error {
	switch length := utf8.RuneCountInString(password); {
	case strings.ContainsFunc(password, func(r rune) bool { return unicode.IsControl(r) || r == utf8.RuneError }):
		return fault.Conflict.Errorf("the password has a line break, a control character or bytes that are not UTF-8, which nobody could type at a login: give one line of text")
	case length < minPasswordLength || length > maxPasswordLength:
		return fault.Conflict.Errorf("a password has %d to %d characters, and this one has %d", minPasswordLength, maxPasswordLength, length)
	case password != strings.TrimSpace(password):
		return fault.Conflict.Errorf("the password begins or ends with a space, which may be a slip and which some clients drop: leave it out")
	case strings.EqualFold(password, user):
		return fault.Conflict.Errorf("the password is the user's name: choose another")
	}
	return nil
}

// ntHash is the MD4 of the password in UTF-16LE, by which Samba checks a login.
func ntHash(password string) [16]byte {
	sum := md4.New() //nolint:gosec // as above
	// A hash takes every write.
	_ = binary.Write(sum, binary.LittleEndian, utf16.Encode([]rune(password)))
	return [16]byte(sum.Sum(nil))
}

// hasher runs Argon2id for one caller at a time.
type hasher struct {
	turn    chan struct{}
	waiting atomic.Int32
}

// unmatchable costs as much to check as a user's hashes.
func unmatchable() hashes {
	h := hashes{Salt: make([]byte, saltSize), KiB: argonKiB, Passes: argonPasses}
	rand.Read(h.Salt)
	return h
}

func (h *hasher) hash(password string) hashes {
	h.turn <- struct{}{}
	defer func() { <-h.turn }()
	made := unmatchable()
	made.Argon2, made.NT = made.derive(password), ntHash(password)
	return made
}

func (h *hashes) derive(password string) []byte {
	return argon2.IDKey([]byte(password), h.Salt, h.Passes, h.KiB, 1, argonSize)
}

func (h *hashes) matches(password string) bool {
	return subtle.ConstantTimeCompare(h.derive(password), h.Argon2) == 1
}

// inTurn calls work when no other hash is being made.
func (h *hasher) inTurn(ctx context.Context, work func() error) error {
	defer h.waiting.Add(-1)
	if h.waiting.Add(1) > maxWaitingLogins {
		return errBusy
	}
	select {
	case h.turn <- struct{}{}:
		defer func() { <-h.turn }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}
