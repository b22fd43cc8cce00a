package store

import (
	"fmt"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// sealed is a secret as a record holds it. The catalogue goes to every cold
// disk, so no record may hold a secret in any other form.
type sealed []byte

// seal hides a secret under the master key, for the record that tx stores at place.
func (s *Store) seal(tx *offload.Tx, place, secret []byte) (sealed, error) {
	master := s.journal.MasterKey()
	if master == nil {
		return nil, ErrNoMasterKey
	}
	return master.Seal(secret, place), tx.DependOnMasterKey()
}

// unseal reverses seal. A secret opens only in the place that it was sealed for.
func (s *Store) unseal(place []byte, secret sealed) ([]byte, error) {
	master := s.journal.MasterKey()
	if master == nil {
		return nil, ErrNoMasterKey
	}
	plain, err := master.Unseal(secret, place)
	if err != nil {
		return nil, fmt.Errorf("the stored secret is lost, since %w: remove it, and add it again", ErrWrongMasterKey)
	}
	return plain, nil
}

// secretOf is unseal for a record that may be of format 1, which has its secret in the clear.
func (s *Store) secretOf(place []byte, secret sealed, plain []byte) (_ string, err error) {
	if secret != nil {
		plain, err = s.unseal(place, secret)
	}
	return string(plain), err
}

// SealSecrets seals those that format 1 stored in the clear, and then marks the
// catalogue as sealed. It carries on after a crash, and does nothing the second time.
func (s *Store) SealSecrets() error {
	for done := false; !done; {
		err := s.journal.Update(func(tx *offload.Tx) error {
			mark := catalogue.MarkSealed()
			value, err := tx.Get(mark.Key)
			if done = value != nil; done || err != nil {
				return err
			}
			keys, err := sealSome(s, tx, credentialKind, func(r *keyRecord) (*[]byte, *sealed) { return &r.Secret, &r.Sealed })
			if err != nil {
				return err
			}
			targets, err := sealSome(s, tx, targetKind, func(r *targetRecord) (*[]byte, *sealed) { return &r.SecretKey, &r.Sealed })
			if keys+targets == 0 {
				tx.Set(mark.Key, mark.Value)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// sealSome seals as many records of a kind as surely fit in a transaction, and counts them.
func sealSome[T any](s *Store, tx *offload.Tx, kind string, fields func(*T) (plain *[]byte, secret *sealed)) (int, error) {
	const most = 64
	todo := map[string]*T{}
	err := eachRecord(tx, []byte(kind), func(place []byte, record *T) {
		if plain, _ := fields(record); len(*plain) > 0 && len(todo) < most {
			todo[string(place)] = record
		}
	})
	if err != nil {
		return 0, err
	}
	for place, record := range todo {
		plain, secret := fields(record)
		if *secret, err = s.seal(tx, []byte(place), *plain); err != nil {
			return 0, err
		}
		*plain = nil
		tx.Set([]byte(place), catalogue.Marshal(record))
	}
	return len(todo), nil
}
