package store

import (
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

// dataKey is an object's or an upload's key, both open and as its record keeps
// it. The zero dataKey stands for no encryption.
type dataKey struct {
	encryptionRecord
	key crypt.Key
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
	switch master := s.journal.MasterKey(); {
	case kind == Unencrypted:
		return dataKey{}, nil
	case kind == SSES3 && master == nil:
		return dataKey{}, ErrNoMasterKey
	case kind == SSES3:
		return dataKey{encryptionRecord{kind, master.Wrap(key)}, key}, nil
	case customer == nil:
		return dataKey{}, ErrCustomerKeyNeeded
	}
	return dataKey{encryptionRecord: encryptionRecord{SSEC, customer.Wrap(key)}, key: key}, nil
}

func (s *Store) unwrap(record encryptionRecord, customer *crypt.CustomerKey) (k dataKey, err error) {
	if record.Kind != SSES3 || customer != nil {
		return record.unwrapForCustomer(customer)
	}
	master := s.journal.MasterKey()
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

// commit belongs in the transaction that stores k.
func (k *dataKey) commit(tx *offload.Tx) error {
	if k.Kind != SSES3 {
		return nil
	}
	return tx.DependOnMasterKey()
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
