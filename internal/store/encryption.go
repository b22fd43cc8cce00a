package store

import (
	"fmt"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/offload"
)

// Encryption says whose key protects an object. Its numbers are stored.
type Encryption uint8

// The kinds of encryption.
const (
	Unencrypted Encryption = 0
	SSES3       Encryption = 1
	SSEC        Encryption = 2
)

// MasterKeyStatus says how SSE-S3 stands.
type MasterKeyStatus struct {
	// Loaded says that the store has been given a master key.
	Loaded bool
	// Fingerprint is that of the pool's master key, or empty until one is first used.
	Fingerprint string
}

// UseMasterKey makes SSE-S3 work. It refuses any key but the one that the pool
// first used, and writes nothing.
func (s *Store) UseMasterKey(key crypt.MasterKey) error {
	if key == (crypt.MasterKey{}) {
		return ErrNoMasterKey
	}
	// As a transaction, it can't overtake the first use of another key.
	return s.journal.Update(func(tx *offload.Tx) error {
		_, err := checkFingerprint(tx, key.Fingerprint())
		if err == nil {
			s.master.Store(&key)
		}
		return err
	})
}

// MasterKeyStatus says whether the pool has a master key, and the store has it.
func (s *Store) MasterKeyStatus() (status MasterKeyStatus, err error) {
	status.Loaded = s.master.Load() != nil
	err = s.journal.View(func(r catalogue.Reader) error {
		record, err := load[masterRecord](r, []byte(masterKind))
		if record != nil {
			status.Fingerprint = string(record.Fingerprint)
		}
		return err
	})
	return status, err
}

func checkFingerprint(r catalogue.Reader, fingerprint string) (known bool, err error) {
	record, err := load[masterRecord](r, []byte(masterKind))
	if record != nil && string(record.Fingerprint) != fingerprint {
		err = fmt.Errorf("%w: its fingerprint is %s, and the pool's is %s", ErrWrongMasterKey, fingerprint, record.Fingerprint)
	}
	return record != nil, err
}

// dataKey is an object's or an upload's key, both open and as its record keeps
// it. The zero dataKey stands for no encryption.
type dataKey struct {
	encryptionRecord
	key crypt.Key
	// master is the fingerprint of the master key, if that has just wrapped it.
	master string
}

// encryptionFor returns what a write gets that asks for kind.
func (b *bucketRecord) encryptionFor(kind Encryption, customer *crypt.CustomerKey) Encryption {
	switch {
	case customer != nil:
		return SSEC
	case kind == Unencrypted && b.Encrypt:
		return SSES3
	}
	return kind
}

func (s *Store) wrap(key crypt.Key, kind Encryption, customer *crypt.CustomerKey) (dataKey, error) {
	switch master := s.master.Load(); {
	case kind == Unencrypted:
		return dataKey{}, nil
	case kind == SSES3 && master == nil:
		return dataKey{}, ErrNoMasterKey
	case kind == SSES3:
		return dataKey{encryptionRecord{kind, master.Wrap(key)}, key, master.Fingerprint()}, nil
	case customer == nil:
		return dataKey{}, ErrCustomerKeyNeeded
	}
	return dataKey{encryptionRecord: encryptionRecord{SSEC, customer.Wrap(key)}, key: key}, nil
}

func (s *Store) unwrap(record encryptionRecord, customer *crypt.CustomerKey) (k dataKey, err error) {
	if record.Kind != SSES3 || customer != nil {
		return record.unwrapForCustomer(customer)
	}
	master := s.master.Load()
	if master == nil {
		return dataKey{}, ErrNoMasterKey
	}
	return record.unwrapWith(master.Key, ErrWrongMasterKey)
}

// unwrapForCustomer checks that a customer key is given just if it is needed, and is right.
func (r encryptionRecord) unwrapForCustomer(customer *crypt.CustomerKey) (dataKey, error) {
	switch {
	case r.Kind != SSEC && customer != nil:
		return dataKey{}, ErrCustomerKeyUnused
	case r.Kind != SSEC:
		return dataKey{}, nil
	case customer == nil:
		return dataKey{}, ErrCustomerKeyNeeded
	}
	return r.unwrapWith(*customer, ErrWrongCustomerKey)
}

func (r encryptionRecord) unwrapWith(wrapping crypt.Key, wrong error) (dataKey, error) {
	key, err := wrapping.Unwrap(r.Key)
	if err != nil {
		return dataKey{}, wrong
	}
	return dataKey{encryptionRecord: r, key: key}, nil
}

// commit belongs in the transaction that stores k. It binds the pool to the
// master key that first protects something.
func (k *dataKey) commit(tx *offload.Tx) error {
	if k.master == "" {
		return nil
	}
	known, err := checkFingerprint(tx, k.master)
	if err == nil && !known {
		tx.Set([]byte(masterKind), catalogue.Marshal(masterRecord{[]byte(k.master)}))
	}
	return err
}

func (k *dataKey) encrypts() bool { return k.Kind != Unencrypted }

// mask turns an MD5 into the digest of an object with this key.
func (k *dataKey) mask(d digest) digest {
	if k.Kind == SSEC {
		return k.key.Mask(d)
	}
	return d
}

func (k *dataKey) unmask(d digest) digest {
	if k.Kind == SSEC {
		return k.key.Unmask(d)
	}
	return d
}

func (k *dataKey) blobKey(e extent) crypt.Key {
	if e.Borrowed != nil {
		return k.key.Borrow(e.Blob[:], *e.Borrowed)
	}
	return k.key.BlobKey(e.Salt)
}

// borrow makes extents that were under another data key readable with k.
func (k *dataKey) borrow(extents []extent, from *dataKey) {
	for i, e := range extents {
		if e.encrypted() {
			extents[i].Salt, extents[i].Borrowed = nil, new(k.key.Borrow(e.Blob[:], from.blobKey(e)))
		}
	}
}
