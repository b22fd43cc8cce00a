// Package crypt encrypts blobs and secrets, and wraps and splits their keys.
//
// The master key, or a customer's, wraps an object's data key, from which each
// of its blobs' keys is derived. docs/format-namespace.md has the details.
package crypt

import (
	"crypto/aes"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"

	"golang.org/x/crypto/chacha20poly1305"
)

// ErrWrongKey is a key other than the one that wrapped a data key.
var ErrWrongKey = errors.New("the key is not the one that the object was encrypted with")

// Key is a secret of 256 bits.
type Key [32]byte

// CustomerKey is the key that a client sends for SSE-C. It is never stored.
type CustomerKey = Key

// NewKey returns a random key.
func NewKey() (k Key) {
	rand.Read(k[:])
	return k
}

// Format keeps a key out of logs and errors.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "(secret)") }

// Wrap returns data in a form that only k opens.
func (k Key) Wrap(data Key) []byte { return k.seal("wrap", data[:], nil) }

// Unwrap reverses Wrap.
func (k Key) Unwrap(wrapped []byte) (Key, error) {
	data, err := k.open("wrap", wrapped, nil)
	if err != nil || len(data) != len(k) {
		return Key{}, ErrWrongKey
	}
	return Key(data), nil
}

// Seal returns a secret in a form that only k opens, and only when given the same place.
func (k Key) Seal(secret, place []byte) []byte { return k.seal("secret", secret, place) }

// Unseal reverses Seal.
func (k Key) Unseal(sealed, place []byte) ([]byte, error) { return k.open("secret", sealed, place) }

func (k Key) seal(purpose string, plain, associated []byte) []byte {
	key := k.derive(purpose, nil)
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	rand.Read(nonce)
	return must(chacha20poly1305.NewX(key[:])).Seal(nonce, nonce, plain, associated)
}

func (k Key) open(purpose string, sealed, associated []byte) ([]byte, error) {
	const n = chacha20poly1305.NonceSizeX
	if len(sealed) < n {
		return nil, ErrWrongKey
	}
	key := k.derive(purpose, nil)
	plain, err := must(chacha20poly1305.NewX(key[:])).Open(nil, sealed[:n], sealed[n:], associated)
	if err != nil {
		return nil, ErrWrongKey
	}
	return plain, nil
}

// NewBlobKey returns a key for one blob, and the salt from which BlobKey finds it again.
func (k Key) NewBlobKey() (key Key, salt []byte) {
	salt = make([]byte, 16)
	rand.Read(salt)
	return k.BlobKey(salt), salt
}

// BlobKey derives a blob's key from a data key.
func (k Key) BlobKey(salt []byte) Key { return k.derive("blob", salt) }

// Borrow hides under k the key of a blob that was written under another data
// key, and reveals it when applied again. A blob has one key for life, so no
// pad is used for two secrets, and the blob's own tags show any damage.
func (k Key) Borrow(blobID []byte, key Key) Key {
	pad := k.derive("borrow", blobID)
	subtle.XORBytes(pad[:], pad[:], key[:])
	return pad
}

// Mask hides an MD5, which would let anyone confirm a guess at the plaintext.
func (k Key) Mask(digest [16]byte) [16]byte {
	key := k.derive("etag", nil)
	must(aes.NewCipher(key[:])).Encrypt(digest[:], digest[:])
	return digest
}

// Unmask reverses Mask.
func (k Key) Unmask(digest [16]byte) [16]byte {
	key := k.derive("etag", nil)
	must(aes.NewCipher(key[:])).Decrypt(digest[:], digest[:])
	return digest
}

func (k Key) derive(purpose string, salt []byte) Key {
	return Key(must(hkdf.Key(sha256.New, k[:], salt, "torpor "+purpose, len(k))))
}

// must is for calls that fail only on a key of the wrong size.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
