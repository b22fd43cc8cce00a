package crypt_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"torpor/internal/crypt"
)

func TestStreams(t *testing.T) {
	key := crypt.NewKey()
	for _, size := range []int{1, crypt.PayloadSize, crypt.PayloadSize + 1, 3 * crypt.PayloadSize} {
		plain := bytes.Repeat([]byte("0123456"), size)[:size]
		stored, err := io.ReadAll(key.Encrypt(iotest.DataErrReader(bytes.NewReader(plain))))
		if err != nil || int64(len(stored)) != crypt.StoredSize(int64(size)) {
			t.Fatalf("%d bytes became %d: %v", size, len(stored), err)
		}
		offset, length := crypt.Packages(int64(size-1), 1, int64(size))
		last := stored[offset : offset+length]
		if got, at, err := key.Decrypt(bytes.Clone(last), offset); err != nil || !bytes.Equal(got, plain[at:]) {
			t.Errorf("the last package of %d bytes differs: %v", size, err)
		}
		if _, _, err := key.Decrypt(bytes.Clone(last), offset+crypt.PackageSize); err == nil {
			t.Error("a package was accepted in another place")
		}
		last[len(last)-17]++
		if _, _, err := key.Decrypt(stored, 0); err == nil {
			t.Error("a changed byte was accepted")
		}
		for _, failure := range []error{io.ErrUnexpectedEOF, fmt.Errorf("wrapped: %w", io.EOF)} {
			source := iotest.DataErrReader(io.MultiReader(bytes.NewReader(plain), iotest.ErrReader(failure)))
			if _, err := io.ReadAll(key.Encrypt(source)); !errors.Is(err, failure) {
				t.Errorf("%v after %d bytes became %v", failure, size, err)
			}
		}
	}
}

func TestWrapping(t *testing.T) {
	key, data := crypt.NewKey(), crypt.NewKey()
	wrapped := key.Wrap(data)
	if got, err := key.Unwrap(wrapped); got != data || err != nil {
		t.Errorf("the key did not come back: %v", err)
	}
	for _, bad := range [][]byte{nil, wrapped[1:], data.Wrap(data)} {
		if _, err := key.Unwrap(bad); !errors.Is(err, crypt.ErrWrongKey) {
			t.Errorf("unwrapping %x: %v", bad, err)
		}
	}
}

// Stored objects depend on these values, which another implementation of HKDF gave.
func TestDerivationsAreFixed(t *testing.T) {
	key := crypt.Key{1}
	blob, pad := key.BlobKey([]byte("salt")), key.Borrow([]byte("blob"), crypt.Key{})
	got := fmt.Sprintf("%x %x %s", blob[:8], pad[:8], crypt.MasterKey{Key: key}.Fingerprint())
	if want := "c1111f2c506cc09e 781bdb1fea94f19d 29261eb3301c93dc"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMasterKeyText(t *testing.T) {
	master := crypt.MasterKey{Key: crypt.Key{0xab}}
	text := string(master.Text())
	if got, err := crypt.ParseMasterKey([]byte(" " + strings.ToUpper(text) + "\r\n")); got != master || err != nil {
		t.Errorf("the key did not come back: %v", err)
	}
	for _, bad := range []string{"", text[:40], text + text, strings.Replace(text, " ab", " ac", 1)} {
		if _, err := crypt.ParseMasterKey([]byte(bad)); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
	if got := fmt.Sprintf("%v %x %#v", master, master, master.Key); got != "(secret) (secret) (secret)" {
		t.Errorf("a key printed as %s", got)
	}
}
