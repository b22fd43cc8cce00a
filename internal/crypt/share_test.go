package crypt_test

import (
	"errors"
	"math/bits"
	"testing"

	"torpor/internal/crypt"
)

func sharesOf(key crypt.MasterKey, need int, holders ...uint64) (shares []crypt.Share) {
	for _, holder := range holders {
		shares = append(shares, key.Share(key.SplitAmong(holders, need), holder))
	}
	return shares
}

func TestAnyEnoughSharesGiveTheKeyAndNoFewer(t *testing.T) {
	var largest crypt.MasterKey
	for i := range largest.Key {
		largest.Key[i] = 0xff
	}
	for _, key := range []crypt.MasterKey{crypt.NewMasterKey(), largest, {Key: crypt.Key{31: 1}}} {
		for need := 2; need <= 5; need++ {
			all := sharesOf(key, need, 1, 2, 1<<63, 1<<64-1, 77)
			for set := range uint(1 << len(all)) {
				var some []crypt.Share
				for i, share := range all {
					if set>>i&1 == 1 {
						some = append(some, share, share) // One disk may be mounted twice.
					}
				}
				got, err := crypt.Combine(some, key.Fingerprint())
				if enough := bits.OnesCount(set) >= need; enough != (err == nil) || enough && got != key {
					t.Fatalf("with %d needed, the shares %05b give %v", need, set, err)
				}
			}
		}
	}
}

// Whoever has the shares need not believe what they say of themselves.
func TestRelabelledSharesGiveNothing(t *testing.T) {
	key := crypt.NewMasterKey()
	before, after := sharesOf(key, 3, 1, 2, 3, 4), sharesOf(key, 3, 2, 3, 4, 5)
	departed := before[0]
	departed.Split = after[0].Split
	a, b := before[0], before[1]
	a.Need, b.Need = 2, 2
	for name, shares := range map[string][]crypt.Share{"of two splits": {departed, after[0], after[1]}, "too few": {a, b}} {
		if _, err := crypt.Combine(shares, ""); !errors.Is(err, crypt.ErrTooFewShares) {
			t.Errorf("shares %s: got %v", name, err)
		}
	}
	if _, err := crypt.Combine(before, crypt.NewMasterKey().Fingerprint()); err == nil {
		t.Error("another key was returned than the one asked for")
	}
}

func TestASecretOpensOnlyWithItsKeyAndInItsPlace(t *testing.T) {
	key := crypt.NewKey()
	sealed := key.Seal([]byte("hush"), []byte("here"))
	if plain, err := key.Unseal(sealed, []byte("here")); err != nil || string(plain) != "hush" {
		t.Errorf("got %q, %v", plain, err)
	}
	_, moved := key.Unseal(sealed, []byte("there"))
	_, stranger := crypt.NewKey().Unseal(sealed, []byte("here"))
	_, short := key.Unseal(sealed[:5], []byte("here"))
	if moved == nil || stranger == nil || short == nil {
		t.Errorf("got %v, %v and %v", moved, stranger, short)
	}
}

func BenchmarkUnseal(b *testing.B) {
	key, place := crypt.NewKey(), make([]byte, 21)
	sealed := key.Seal(make([]byte, 40), place)
	for b.Loop() {
		if _, err := key.Unseal(sealed, place); err != nil {
			b.Fatal(err)
		}
	}
}
