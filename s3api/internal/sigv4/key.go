package sigv4

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"strings"
	"sync"
)

// signingKey is a secret's key for one day and region. It keeps its HMACs, since
// setting one up costs more than the signature of a request.
type signingKey struct{ signers sync.Pool }

type signer struct {
	mac     hash.Hash
	scratch []byte
}

func deriveKey(name keyName) *signingKey {
	key := []byte("AWS4" + name.secret)
	for step := range strings.SplitSeq(name.scope, "/") {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(step))
		key = mac.Sum(nil)
	}
	return &signingKey{sync.Pool{New: func() any { return &signer{mac: hmac.New(sha256.New, key)} }}}
}

// signs reports, in constant time, whether signature is that of the text with these pieces.
func (k *signingKey) signs(signature string, text ...string) bool {
	s := k.signers.Get().(*signer)
	defer k.signers.Put(s)
	s.scratch = appendAll(s.scratch[:0], text...)
	s.mac.Reset()
	s.mac.Write(s.scratch)
	var want [2 * sha256.Size]byte
	hex.Encode(want[:], s.mac.Sum(s.scratch[:0]))
	return hmac.Equal(want[:], append(s.scratch[:0], signature...))
}
