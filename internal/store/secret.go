package store

import (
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
		return nil, ErrWrongMasterKey
	}
	return plain, nil
}
