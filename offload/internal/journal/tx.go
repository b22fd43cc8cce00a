package journal

import (
	"fmt"

	"torpor/internal/catalogue"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

const (
	// referencePrefix and a blob's ID is the key of its references.
	referencePrefix = pool.ReferencePrefix
	// storedKey holds the size of all live blobs.
	storedKey = "L"
	// notePrefix and a blob's ID is the key of its blobNote, which only the log holds.
	notePrefix = '+'
	// excusedKey holds how many bytes of its record are excused. Only the log has it.
	excusedKey = "="
)

// references exists for each live blob.
type references struct {
	Count int64 `cbor:"1,keyasint"`
	Size  int64 `cbor:"2,keyasint"`
	// Kept is how many of Count are of the past, and Account the key of the Account that has the blob while all are.
	Kept    int64  `cbor:"3,keyasint,omitempty"`
	Account []byte `cbor:"4,keyasint,omitempty"`
}

// held is the blob's size if only kept references hold it.
func (r references) held() int64 {
	if r.Count > 0 && r.Count == r.Kept {
		return r.Size
	}
	return 0
}

// An Account sums the sizes of blobs that have only kept references. It is absent at 0.
type Account struct {
	Bytes int64 `cbor:"1,keyasint"`
}

// blobNote tells a replay where a blob's chunks lie.
type blobNote struct {
	Owner pool.Owner `cbor:"1,keyasint"`
	Size  int64      `cbor:"2,keyasint"`
	// Chunks has each chunk's segment and offset, or zeros if it is reclaimed.
	Chunks [][2]uint64 `cbor:"3,keyasint"`
}

func blobKey(prefix byte, id pool.BlobID) []byte { return append([]byte{prefix}, id[:]...) }

func blobOfKey(key []byte) (pool.BlobID, bool) {
	if len(key) != 1+len(pool.BlobID{}) {
		return pool.BlobID{}, false
	}
	return pool.BlobID(key[1:]), true
}

// Tx is a transaction. It reads the newest state, with its own writes.
type Tx struct {
	catalogue.Reader
	journal *Journal
	overlay *catalogue.Overlay
	size    int
	// stored is the change in the size of the live blobs.
	stored int64
	// named has the chunks that must be durable before its record is.
	named []chunkPlace
	// pressing overrules deferred: the ledger must hear of the transaction at once.
	deferred, pressing bool
	excused            bool
	err                error
}

// Set stores a value, which must not be empty. It keeps both slices.
func (tx *Tx) Set(key, value []byte) {
	if len(key) > catalogue.MaxKey || len(value) > catalogue.MaxValue {
		tx.err = catalogue.ErrTooLarge
	}
	if len(key) == 0 || !catalogue.IsNamespace(key) {
		tx.err = fmt.Errorf("%q is not a key of the namespace", key)
	}
	tx.add(catalogue.Change{Key: key, Value: value})
}

// Excuse keeps the transaction's size from starting a reclaim, up to a bound. It is for one request that rewrites many records.
func (tx *Tx) Excuse() { tx.excused = true }

// Delete removes a key.
func (tx *Tx) Delete(key []byte) { tx.Set(key, nil) }

func (tx *Tx) add(c catalogue.Change) {
	if tx.size += len(c.Key) + len(c.Value); tx.size > maxRecordSize/2 {
		tx.err = catalogue.ErrTooLarge
	}
	tx.overlay.Add(c)
}

// Adopt commits a blob, with one reference. An empty one is left to die.
func (tx *Tx) Adopt(blob *Blob) {
	b := blob.pending
	if b.size == 0 {
		return
	}
	tx.pressing = true
	note := blobNote{Owner: b.owner, Size: b.size, Chunks: make([][2]uint64, len(b.chunks))}
	tx.journal.Ledger.locked(func() {
		for i, place := range b.chunks {
			if place.segment != nil {
				note.Chunks[i] = [2]uint64{place.segment.number, uint64(place.offset)}
			}
		}
		tx.named = append(tx.named, b.segmentEnds()...)
		if b.lost {
			tx.err = fmt.Errorf("%w: the hot disks did not keep the body intact", mirror.ErrUnavailable)
		}
	})
	tx.add(catalogue.Change{Key: blobKey(notePrefix, b.id), Value: catalogue.Marshal(note)})
	tx.Set(blobKey(referencePrefix, b.id), catalogue.Marshal(references{Count: 1, Size: b.size}))
	tx.stored += b.size
}

// Ref adds a reference to a live blob.
func (tx *Tx) Ref(id pool.BlobID) error { return tx.count(id, 1, 0, nil) }

// Unref drops a reference. A blob dies with its last one.
func (tx *Tx) Unref(id pool.BlobID) error { return tx.count(id, -1, 0, nil) }

// Keep is Ref for a record of the past. A blob that only those hold counts in the Account at the key that the first of them gave.
func (tx *Tx) Keep(id pool.BlobID, account []byte) error { return tx.count(id, 1, 1, account) }

// Release drops a reference that Keep added.
func (tx *Tx) Release(id pool.BlobID) error { return tx.count(id, -1, -1, nil) }

func (tx *Tx) count(id pool.BlobID, change, kept int64, account []byte) error {
	key := blobKey(referencePrefix, id)
	value, err := tx.Get(key)
	if err != nil {
		return err
	}
	var refs references
	if err := catalogue.Unmarshal(value, &refs); err != nil {
		return fmt.Errorf("%w: blob %s is referred to, but is not live", catalogue.ErrIndex, id)
	}
	if refs.Account == nil {
		refs.Account = account
	}
	held := refs.held()
	refs.Count, refs.Kept = refs.Count+change, refs.Kept+kept
	if err := tx.credit(refs.Account, refs.held()-held); err != nil {
		return err
	}
	if refs.Kept == 0 {
		refs.Account = nil
	}
	if refs.Count > 0 {
		tx.Set(key, catalogue.Marshal(refs))
		return nil
	}
	tx.Delete(key)
	tx.stored -= refs.Size
	return nil
}

func (tx *Tx) credit(key []byte, bytes int64) error {
	if bytes == 0 {
		return nil
	}
	var account Account
	if err := catalogue.Load(tx, key, &account); err != nil {
		return err
	}
	if account.Bytes += bytes; account.Bytes == 0 {
		tx.Delete(key)
	} else {
		tx.Set(key, catalogue.Marshal(account))
	}
	return nil
}

// BlobSize is 0 for a blob that is not live.
func (j *Journal) BlobSize(id pool.BlobID) (size int64, err error) {
	err = j.View(func(r catalogue.Reader) (err error) {
		size, err = LiveSize(r, id)
		return err
	})
	return size, err
}

func LiveSize(r catalogue.Reader, id pool.BlobID) (int64, error) {
	var refs references
	err := catalogue.Load(r, blobKey(referencePrefix, id), &refs)
	return refs.Size, err
}
