package store

import (
	"torpor/internal/catalogue"
	"torpor/offload"
)

// formerUserRecord keeps a user's name known after its key is gone, since objects, ACLs and policies still hold the name.
type formerUserRecord struct {
	KeyName []byte `cbor:"1,keyasint"` // of the last that was removed
}

func (k *Key) actsAsUser() bool { return !k.Scope.Admin && !k.Scope.Monitor }

// noteRemoval skips the keys that never acted as their user.
func noteRemoval(tx *offload.Tx, key Key) {
	if key.actsAsUser() {
		tx.Set(formerUserKey(key.User), catalogue.Marshal(formerUserRecord{[]byte(key.Name)}))
	}
}

// HadKeyRemoved reports whether a key of user was ever removed.
func (s *Store) HadKeyRemoved(user string) (had bool, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		record, err := load[formerUserRecord](r, formerUserKey(user))
		had = record != nil
		return err
	})
	return had, err
}
